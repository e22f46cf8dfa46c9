// Puts the calls of a gRPC server under the memory budget. gRPC deals only in whole messages, and has no hook for one that
// is on its way in or out, so this is the one place that reaches into the library's call. test/process/memory.test.ts
// fails if a new version of the library moves these parts.
import { constants, type ServerHttp2Stream } from 'node:http2';
import type { Metadata, ServerInterceptor } from '@grpc/grpc-js';
import type { Clock } from '../../../runtime/clock.js';
import type { RequestLayer } from '../request-layer.js';
import type { Outbox } from '../unread-replies.js';
import { MessageGate } from './message-gate.js';

interface LibraryCall {
  readonly stream: ServerHttp2Stream;
  readonly metadata: Metadata;
  readonly decoder: { readPartialMessage: Buffer[]; readonly readMessageRemaining: number };
}

export interface CallMemory {
  readonly gate: MessageGate;
  /** The reply of a unary call is counted here by itself. A stream's handler counts its own. */
  readonly outbox: Outbox;
}

const byCall = new WeakMap<Metadata, CallMemory>();

/** It must be a server's first interceptor. `waits` picks, by path, the calls whose messages may be held back. */
export function budgetCalls(
  { budget, unread }: Pick<RequestLayer, 'budget' | 'unread'>,
  clock: Clock,
  waits: (path: string) => boolean,
): ServerInterceptor {
  return ({ path, responseStream }, call) => {
    const { stream, metadata, decoder } = call as unknown as LibraryCall;
    // A status would wait behind what the caller has not read.
    const outbox = unread.open(() => {
      stream.close(constants.NGHTTP2_ENHANCE_YOUR_CALM);
      stream.destroy();
    });
    stream.once('close', () => outbox.close());
    if (!responseStream) {
      const write = stream.write.bind(stream) as (reply: Buffer, done: () => void) => boolean;
      stream.write = ((reply: Buffer, done: () => void) => {
        outbox.add(reply.length);
        return write(reply, done);
      }) as typeof stream.write;
    }
    if (waits(path)) {
      byCall.set(metadata, { gate: new MessageGate(stream, call, budget, clock), outbox });
      // The library would keep the pieces of a message until the next one starts.
      stream.on('data', () => decoder.readMessageRemaining === 0 && (decoder.readPartialMessage = []));
    }
    return call as ReturnType<ServerInterceptor>;
  };
}

export function memoryOf({ metadata }: { metadata: Metadata }): CallMemory {
  const memory = byCall.get(metadata);
  if (!memory) throw new TypeError('The server lacks the interceptor that puts its calls under the memory budget.');
  return memory;
}
