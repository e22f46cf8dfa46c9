// The Transport over gRPC, with one channel to each peer. A channel that fails is thrown away: a fresh one has no
// reconnection backoff.
import { Client, type handleUnaryCall, Metadata, type Server } from '@grpc/grpc-js';
import type { KVStoreError } from '../../../model/errors.js';
import { KEEPALIVE_OPTIONS, STORE_UID_HEADER } from '../../../rpc/channel-options.js';
import { Connection } from '../../../rpc/connection.js';
import { type Dial, plainDial } from '../../../rpc/dial.js';
import type { Clock } from '../../../runtime/clock.js';
import type { Envelope, Line, LineOptions, PeerMethod, Sent, Transport } from '../transport.js';
import { peerStatusOf, reportedError, transportError } from './peer-failure.js';

const TARGET_HEADER = 'kvstore-target';
const PASS_HEADER = 'kvstore-pass';
/** Marks a stream from a node that has no data to route by, whose calls may therefore be forwarded once more. */
export const RELAY_HEADER = 'kvstore-relay';

export class GrpcTransport implements Transport {
  readonly #clock: Clock;
  readonly #dial: Dial;
  readonly #clients = new Map<string, Client>();
  #server: Server | undefined;

  constructor(clock: Clock, dial: Dial = plainDial) {
    this.#clock = clock;
    this.#dial = dial;
  }

  /** Call before `serve`. The server is made later than the transport, since its options depend on the layers above. */
  serveOn(server: Server): void {
    this.#server = server;
  }

  serve<Request, Response>(
    method: PeerMethod<Request, Response>,
    handler: (request: Request, envelope: Envelope) => Promise<Response>,
  ): void {
    if (!this.#server) throw new TypeError('The transport has no server yet.');
    const answer: handleUnaryCall<Request, Response> = (call, respond) => {
      const header = (name: string) => call.metadata.get(name)[0]?.toString();
      const timeoutMs = Number(call.getDeadline()) - Date.now();
      handler(call.request, { target: header(TARGET_HEADER), pass: header(PASS_HEADER), timeoutMs }).then(
        (response) => respond(null, response),
        (error: KVStoreError) => respond(peerStatusOf(error)),
      );
    };
    this.#server.addService({ answer: { ...method, requestStream: false, responseStream: false } }, { answer });
  }

  openLine(address: string, options: LineOptions): Line {
    const headers = { [STORE_UID_HEADER]: options.storeUid, ...(options.relay && { [RELAY_HEADER]: 'true' }) };
    return new Connection(address, { clock: this.#clock, headers, dial: this.#dial, onClose: () => options.onClose() });
  }

  send<Request, Response>(
    address: string,
    method: PeerMethod<Request, Response>,
    request: Request,
    { target, pass, timeoutMs }: Envelope,
  ): Sent<Response> {
    const metadata = new Metadata();
    if (target) metadata.set(TARGET_HEADER, target);
    if (pass) metadata.set(PASS_HEADER, pass);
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
