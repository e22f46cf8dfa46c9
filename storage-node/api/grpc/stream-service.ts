// kvstore.v1.StreamService: runs the client's own way of following the shards for a caller that has only generated code.
// Each page is a request like any other, judged by the guard. The next is not asked for until the caller has read.
import { OWN_DIALECT } from '../../../model/dialect.js';
import type { Server, ServerWritableStream } from '@grpc/grpc-js';
import { ChangeFeed } from '../../../change-feed/change-feed.js';
import type { Sender } from '../../../change-feed/sender.js';
import { DEFAULT_SILENCE_MS } from '../../../change-feed/feed-settings.js';
import { errorOf, failureOf } from '../../../rpc/failures.js';
import type { Request } from '../../../rpc/methods.js';
import { KVStoreError } from '../../../model/errors.js';
import {
  StreamServiceService,
  type StreamWarning,
  type SubscribeRequest,
  type SubscribeResponse,
} from '../../../proto/gen/kvstore/v1/streams.js';
import type { Clock } from '../../../runtime/clock.js';
import { asStoreError } from '../../replication/refusals.js';
import { Admission } from '../admission.js';
import type { RequestLayer } from '../request-layer.js';
import { required } from '../translation.js';
import { bytesIn, type Outbox } from '../unread-replies.js';
import { memoryOf } from './call-memory.js';
import { statusOf } from '../../../rpc/call-status.js';
import { callerOf } from './store-service.js';

/** Each holds up to two pages for each shard. */
const CAPACITY = { requests: 64 };
const MESSAGE_CHANGES = 256;
/** Well within the 4 MiB that gRPC libraries take by default. */
const MESSAGE_BYTES = 512 * 1024;
const HEARTBEAT_MS = 2000;
const MAX_WARNINGS = 100;

type Call = ServerWritableStream<SubscribeRequest, SubscribeResponse>;

export class StreamService {
  readonly #requests: RequestLayer;
  readonly #clock: Clock;
  readonly #admission = new Admission(CAPACITY, 'subscribers on StreamService');
  readonly #calls = new Set<Call>();

  constructor(requests: RequestLayer, clock: Clock) {
    this.#requests = requests;
    this.#clock = clock;
  }

  serve(server: Server): void {
    const subscribe = (call: Call) => void this.#admit(call).catch((error: unknown) => fail(call, error));
    server.addService(StreamServiceService, { subscribe });
  }

  close(): void {
    for (const call of this.#calls) fail(call, new KVStoreError('UNAVAILABLE', 'This node is stopping. Try another.'));
  }

  async #admit(call: Call): Promise<void> {
    this.#admission.enter(0);
    this.#calls.add(call);
    const ended = new AbortController();
    for (const event of ['cancelled', 'error', 'close']) call.once(event, () => ended.abort());
    const { gate, outbox } = memoryOf(call);
    gate.take()?.release();
    try {
      await this.#stream(call, outbox, ended.signal);
    } finally {
      ended.abort();
      this.#calls.delete(call);
      this.#admission.leave(0);
    }
  }

  async #stream(call: Call, outbox: Outbox, signal: AbortSignal): Promise<void> {
    const { stream, beforeImages, transactions, format, passDroppedTables } = call.request;
    const warnings: StreamWarning[] = [];
    const onWarning = (warning: StreamWarning) => {
      if (warnings.length < MAX_WARNINGS) warnings.push(warning);
    };
    const settings = {
      beforeImages,
      transactions,
      format,
      passDroppedTables,
      silenceMs: DEFAULT_SILENCE_MS,
      onWarning,
      clock: this.#clock,
      signal,
    };
    const feed = await ChangeFeed.open(this.#senderFor(call, outbox), required(stream, 'stream'), settings, {});
    for (let sentMs = Number.NEGATIVE_INFINITY; !signal.aborted; ) {
      feed.check();
      const units = takeSome(feed);
      const idleMs = this.#clock.monotonicMs() - sentMs;
      if (units.length === 0 && idleMs < HEARTBEAT_MS) {
        await feed.changed(HEARTBEAT_MS - idleMs);
        continue;
      }
      const content = transactions
        ? { changes: [], transactions: units.map((changes) => ({ changes })) }
        : { changes: units.flat(), transactions: [] };
      sentMs = this.#clock.monotonicMs();
      const message = { ...content, position: feed.position, warnings: warnings.splice(0) };
      await written(call, message, signal);
      // With nothing left to take, the feed holds nothing, even of changes that it has dropped.
      outbox.remove(units.length === 0 ? outbox.bytes : Math.min(outbox.bytes, bytesIn(units)));
      if (!signal.aborted) feed.markHandled();
    }
  }

  #senderFor(call: Call, outbox: Outbox): Sender {
    const caller = callerOf(call);
    return {
      send: async (method, value, _route, { timeoutMs = 0 }) => {
        const inbound = {
          ...caller,
          entry: 'client',
          timeoutMs,
          routed: false,
          dialect: OWN_DIALECT,
          sizeBytes: 0,
          caller: call,
        } as const;
        const { result } = await this.#requests.handle({ $case: method, value } as Request, inbound);
        if (result.$case === 'failure') throw errorOf(result.value);
        // A page is unread from when it is fetched.
        if (result.$case === 'readChanges') outbox.add(bytesIn(result.value.changes));
        return result.value as never;
      },
    };
  }
}

/** Waiting for each message to leave keeps the stream's own buffer from holding sixteen of them. */
function written(call: Call, message: SubscribeResponse, signal: AbortSignal): Promise<void> {
  return new Promise((resolve) => {
    const done = () => {
      signal.removeEventListener('abort', done);
      resolve();
    };
    signal.addEventListener('abort', done);
    call.write(message, done);
  });
}

function takeSome(feed: ChangeFeed) {
  const units = [];
  for (let changes = 0, bytes = 0; changes < MESSAGE_CHANGES && bytes < MESSAGE_BYTES; ) {
    const unit = feed.take();
    if (!unit) break;
    units.push(unit);
    changes += unit.length;
    for (const { key, row, before } of unit)
      bytes += (key?.length ?? 0) + (row?.value?.length ?? 0) + (before?.value?.length ?? 0);
  }
  return units;
}

const fail = (call: Call, error: unknown) =>
  call.cancelled || call.emit('error', statusOf(failureOf(asStoreError(error))));
