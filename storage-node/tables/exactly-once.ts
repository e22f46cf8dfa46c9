// Applies a retried write once. A client keeps one write in flight under each of its ids, with rising numbers, so
// the last number and its answer are all there is to remember. They are written in the same group as the write.
import { KVStoreError } from '../../model/errors.js';
import { type Awaitable, andThen } from '../../runtime/awaitable.js';
import type { StoreReader } from '../engine/replicated-store.js';
import type { ShardTransaction } from '../replication/shard.js';
import { formatTooNew } from './stored/json-record.js';

export interface RequestId {
  readonly clientId: string;
  readonly number: number;
}

export const REQUESTS = 'requests';
/** A retry that comes later than this is taken for a new write. */
export const REQUEST_MEMORY_MS = 60 * 60 * 1000;

const FORMAT = 1;
const HEADER_BYTES = 9;

export function requestNumberOf(record: Buffer): number {
  if (record[0] !== FORMAT) throw formatTooNew(record[0]);
  return record.readDoubleBE(1);
}

/** Runs `write` unless the request has run before, and gives the answer of its first run. */
export function exactlyOnce(
  transaction: ShardTransaction,
  id: RequestId,
  nowMs: number,
  write: () => Awaitable<Buffer>,
): Awaitable<Buffer> {
  const key = Buffer.from(id.clientId);
  return andThen(transaction.get(REQUESTS, key), (last) => {
    if (last && requestNumberOf(last) === id.number) return last.subarray(HEADER_BYTES);
    if (last && requestNumberOf(last) > id.number) throw superseded(id, requestNumberOf(last));
    return andThen(write(), (answer) => {
      const record = Buffer.allocUnsafe(HEADER_BYTES + answer.length);
      record[0] = FORMAT;
      record.writeDoubleBE(id.number, 1);
      record.set(answer, HEADER_BYTES);
      transaction.put(REQUESTS, key, record, nowMs + REQUEST_MEMORY_MS);
      return answer;
    });
  });
}

/** The answer of a request that has run, if it is still the last under its client id. */
export async function rememberedAnswer(reader: StoreReader, id: RequestId): Promise<Buffer | undefined> {
  const last = await reader.get(REQUESTS, Buffer.from(id.clientId));
  return last && requestNumberOf(last) === id.number ? last.subarray(HEADER_BYTES) : undefined;
}

const superseded = (id: RequestId, last: number) =>
  new KVStoreError(
    'FAILED_PRECONDITION',
    `Request ${id.number} came after request ${last} of the same client id. Keep one write in flight under each id, with rising numbers.`,
    { mayHaveApplied: true },
  );
