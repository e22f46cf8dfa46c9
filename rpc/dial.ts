// How every gRPC client is opened, so that all have the same options and one choice secures them.
import { checkServerIdentity, createSecureContext, type SecureContext } from 'node:tls';
import { isIP } from 'node:net';
import { type ChannelCredentials, type ChannelOptions, type Client, credentials } from '@grpc/grpc-js';
import { CHANNEL_OPTIONS } from './channel-options.js';

export type Dial = <C extends Client>(
  kind: new (target: string, credentials: ChannelCredentials, options: ChannelOptions) => C,
  target: string,
  more?: ChannelOptions,
) => C;

/** All in PEM. */
export interface TlsSettings {
  /** The system's authorities when absent. */
  readonly ca?: string | undefined;
  readonly cert?: string | undefined;
  readonly key?: string | undefined;
}

export const plainDial: Dial = (kind, target, more) =>
  new kind(target, credentials.createInsecure(), { ...CHANNEL_OPTIONS, ...more });

/**
 * Whatever the address, the other end must prove that it is `serverName`. `current` is asked for each client, so
 * renewed certificates take effect with the next connection.
 */
export function tlsDial(serverName: string, current: () => TlsSettings): Dial {
  let made: { from: TlsSettings; context: SecureContext } | undefined;
  const verification = {
    checkServerIdentity: (...[, certificate]: Parameters<typeof checkServerIdentity>) =>
      checkServerIdentity(serverName, certificate),
  };
  // TLS does not let a client ask for an IP address by name.
  const asked = { 'grpc.ssl_target_name_override': isIP(serverName) ? 'kvstore.invalid' : serverName };
  return (kind, target, more) => {
    const { ca, cert, key } = current();
    if (!made || made.from.ca !== ca || made.from.cert !== cert || made.from.key !== key) {
      made = { from: { ca, cert, key }, context: createSecureContext({ ca, cert, key }) };
    }
    const secured = credentials.createFromSecureContext(made.context, verification);
    return new kind(target, secured, { ...CHANNEL_OPTIONS, ...more, ...asked });
  };
}
