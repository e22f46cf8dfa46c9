// One gRPC channel to each peer. A channel that fails is thrown away: a fresh one has no reconnection backoff.
import { Client, type Metadata } from '@grpc/grpc-js';
import { KEEPALIVE_OPTIONS } from '../../../rpc/channel-options.js';
import { type Dial, plainDial } from '../../../rpc/dial.js';
import { reportedError, transportError } from './peer-failure.js';

export interface PeerMethod<Request, Response> {
  readonly path: string;
  requestSerialize(this: void, request: Request): Buffer;
  requestDeserialize(this: void, bytes: Buffer): Request;
  responseSerialize(this: void, response: Response): Buffer;
  responseDeserialize(this: void, bytes: Buffer): Response;
}

export class Channels {
  readonly #dial: Dial;
  readonly #clients = new Map<string, Client>();

  constructor(dial: Dial = plainDial) {
    this.#dial = dial;
  }

  send<Request, Response>(
    address: string,
    method: PeerMethod<Request, Response>,
    request: Request,
    metadata: Metadata,
    timeoutMs: number,
  ): { response: Promise<Response>; cancel(): void } {
    const client = this.#clients.get(address) ?? this.#dial(Client, `dns:${address}`, KEEPALIVE_OPTIONS);
    this.#clients.set(address, client);
    let cancel = () => {};
    const response = new Promise<Response>((resolve, reject) => {
      const { path, requestSerialize, responseDeserialize } = method;
      const options = { deadline: Date.now() + timeoutMs };
      const call = client.makeUnaryRequest(
        path,
        requestSerialize,
        responseDeserialize,
        request,
        metadata,
        options,
        (error, value) => {
          if (!error) return resolve(value as Response);
          const reported = reportedError(error);
          if (!reported && this.#clients.get(address) === client) this.#drop(address);
          reject(reported ?? transportError(address, error));
        },
      );
      cancel = () => call.cancel();
    });
    return { response, cancel };
  }

  keepOnly(addresses: ReadonlySet<string>): void {
    for (const address of this.#clients.keys()) if (!addresses.has(address)) this.#drop(address);
  }

  #drop(address: string): void {
    this.#clients.get(address)?.close();
    this.#clients.delete(address);
  }
}
