// kvstore.v1.StoreService, as a thin translation onto the request layer.
import {
  type handleUnaryCall,
  type Metadata,
  type MethodDefinition,
  type Server,
  type ServerDuplexStream,
} from '@grpc/grpc-js';
import { failureOf } from '../../../rpc/failures.js';
import { asIs, RequestReader } from '../../../rpc/frames.js';
import { STORE_UID_HEADER } from '../../../rpc/channel-options.js';
import type { Method, Request } from '../../../rpc/methods.js';
import { OWN_DIALECT } from '../../../model/dialect.js';
import { KVStoreError } from '../../../model/errors.js';
import type { Failure } from '../../../proto/gen/kvstore/v1/request.js';
import { StoreServiceService } from '../../../proto/gen/kvstore/v1/store.js';
import type { Caller } from '../../security/guard.js';
import type { ServiceContext } from '../../service-context.js';
import { RELAY_HEADER } from '../../routing/grpc/grpc-transport.js';
import type { RequestLayer } from '../request-layer.js';
import { memoryOf } from './call-memory.js';
import { statusOf, unreadable } from '../../../rpc/call-status.js';
import { MultiplexedStream } from './multiplexed-stream.js';

/** A call is given up this long before its deadline, so that the reason reaches the caller in time. */
const MAX_REPLY_MARGIN_MS = 50;

const { multiplex, ...UNARY } = StoreServiceService;

export class StoreService {
  readonly #context: ServiceContext;
  readonly #requests: RequestLayer;
  readonly #streams = new Set<MultiplexedStream>();
  #closed = false;

  constructor(context: ServiceContext, requests: RequestLayer) {
    this.#context = context;
    this.#requests = requests;
  }

  serveUnary(server: Server): void {
    for (const method of Object.keys(UNARY) as Method[]) {
      const { path, requestDeserialize, responseSerialize } = UNARY[method] as MethodDefinition<unknown, unknown>;
      server.register(path, this.#unary(method, requestDeserialize), responseSerialize, asIs, 'unary');
    }
  }

  serveStream(server: Server, port: 'client' | 'peer'): void {
    const accept = (call: ServerDuplexStream<Buffer, Buffer>) => {
      const refusal = this.#refusal(call.metadata);
      if (refusal) return void call.emit('error', statusOf(refusal));
      const entry = port === 'peer' && call.metadata.get(RELAY_HEADER).length > 0 ? 'relay' : port;
      const stream = new MultiplexedStream(call, this.#requests, { entry, ...callerOf(call) }, this.#context.clock);
      this.#streams.add(stream);
      call.on('close', () => this.#streams.delete(stream));
      if (this.#closed) stream.end();
    };
    server.register(multiplex.path, accept, asIs, asIs, 'bidi');
  }

  /** Ends every stream as soon as its calls are answered. Unary calls are still served. */
  close(): void {
    this.#closed = true;
    for (const stream of this.#streams) stream.end();
  }

  #unary(method: Method, decode: (bytes: Buffer) => unknown): handleUnaryCall<Buffer, unknown> {
    return (call, respond) => {
      const refusal = this.#refusal(call.metadata);
      if (refusal) return respond(statusOf(refusal));
      const sizeBytes = call.request.length;
      let value: unknown;
      try {
        // A generated decoder takes a reader in the place of bytes.
        value = decode(new RequestReader(call.request) as unknown as Buffer);
      } catch (error) {
        return respond(statusOf(failureOf(unreadable(error, 'request of this call'))));
      }
      const paid = memoryOf(call).gate.take();
      const leftMs = Number(call.getDeadline()) - this.#context.clock.nowMs();
      const timeoutMs = Number.isFinite(leftMs) ? Math.max(1, leftMs - Math.min(MAX_REPLY_MARGIN_MS, leftMs / 10)) : 0;
      void this.#requests
        .handle({ $case: method, value } as Request, {
          ...callerOf(call),
          entry: 'client',
          timeoutMs,
          routed: false,
          dialect: OWN_DIALECT,
          sizeBytes,
          paid,
          caller: call,
        })
        .then(({ result }) => {
          paid?.release();
          if (result.$case === 'failure') respond(statusOf(result.value));
          else respond(null, result.value);
        });
    };
  }

  #refusal(metadata: Metadata): Failure | undefined {
    const [meant] = metadata.get(STORE_UID_HEADER);
    if (meant === undefined || meant === this.#context.self.storeUid) return undefined;
    return failureOf(new KVStoreError('UNAVAILABLE', 'This node belongs to another store.'));
  }
}

export function callerOf(call: { metadata: Metadata; getPeer(): string }): Caller {
  const [header = ''] = call.metadata.get('authorization');
  return { token: header.toString().replace(/^bearer +/i, ''), from: call.getPeer() };
}
