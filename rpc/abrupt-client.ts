// A gRPC client whose sockets end when it is closed. gRPC's own waits for the other end, and a frozen node that never
// finishes a handshake or empties its buffer would keep the socket, and so the process, alive.
import type { Socket } from 'node:net';
import { ChannelCredentials, type ChannelOptions, Client, type experimental } from '@grpc/grpc-js';

/** Credentials are the one place where gRPC shows a socket. */
class SocketWatch extends ChannelCredentials {
  readonly #credentials: ChannelCredentials;
  readonly #sockets = new Set<Socket>();
  #over = false;

  constructor(credentials: ChannelCredentials) {
    super();
    this.#credentials = credentials;
  }

  destroySockets(): void {
    this.#over = true;
    for (const socket of this.#sockets) socket.destroy();
  }

  _isSecure(): boolean {
    return this.#credentials._isSecure();
  }

  _equals(other: ChannelCredentials): boolean {
    return other === this;
  }

  _createSecureConnector(
    ...parameters: Parameters<ChannelCredentials['_createSecureConnector']>
  ): experimental.SecureConnector {
    const connector = this.#credentials._createSecureConnector(...parameters);
    return {
      connect: (socket) => {
        if (this.#over) return Promise.reject(new Error('The client is closed.'));
        this.#sockets.add(socket.once('close', () => this.#sockets.delete(socket)));
        return connector.connect(socket);
      },
      waitForReady: () => connector.waitForReady(),
      getCallCredentials: () => connector.getCallCredentials(),
      destroy: () => connector.destroy(),
    };
  }
}

export class AbruptClient extends Client {
  readonly #watch: SocketWatch;

  constructor(target: string, credentials: ChannelCredentials, options: ChannelOptions) {
    const watch = new SocketWatch(credentials);
    super(target, watch, options);
    this.#watch = watch;
  }

  override close(): void {
    super.close();
    this.#watch.destroySockets();
  }
}
