// Applies a retried write once. A client keeps one write in flight under each of its ids, with rising numbers, so
// the last number and its answer are all there is to remember. They are written in the same group as the write, and
// end with a stamp that ties them to one user and one request.
import { KVStoreError } from '../../model/errors.js';
import { type Awaitable, andThen } from '../../runtime/awaitable.js';
import type { StoreReader } from '../engine/replicated-store.js';
import type { ShardTransaction } from '../replication/shard.js';
import type { Actor } from './actor.js';
import { formatTooNew } from './stored/json-record.js';

export interface RequestId {
  readonly clientId: string;
  readonly number: number;
  /** Absent for the store's own writes, and for those that a node of version 0.1 passes on. */
  readonly actor?: Actor | undefined;
}

export const REQUESTS = 'requests';
/** A retry that comes later than this is taken for a new write. */
export const REQUEST_MEMORY_MS = 60 * 60 * 1000;

const FORMAT = 1;
const HEADER_BYTES = 9;
/** The user's id, the request's digest and this mark, four bytes each. */
const STAMP_BYTES = 12;
const STAMP_MARK = 0xff5a_c1fe;

export function requestNumberOf(record: Buffer): number {
  if (record[0] !== FORMAT) throw formatTooNew(record[0]);
  return record.readDoubleBE(1);
}

const isStamped = (record: Buffer) =>
  record.length >= HEADER_BYTES + STAMP_BYTES && record.readUInt32BE(record.length - 4) === STAMP_MARK;
const ownerOf = (record: Buffer) => (isStamped(record) ? record.readUInt32BE(record.length - STAMP_BYTES) : undefined);
const mayBeOf = (record: Buffer, userId: number) => (ownerOf(record) ?? userId) === userId;

/** For a user whose client id another user has too. UTF-8 has no such byte, so it is no client id's own key. */
const secondKey = (key: Buffer, userId: number) => Buffer.concat([key, Buffer.from(`\xff${userId}`, 'latin1')]);

interface Slot {
  /** Where the user's next record goes. */
  readonly key: Buffer;
  readonly last: Buffer | undefined;
}

function slotOf(reader: Pick<StoreReader, 'get'>, { clientId, actor }: RequestId): Awaitable<Slot> {
  const key = Buffer.from(clientId);
  return andThen(reader.get(REQUESTS, key), (first) => {
    if (!actor?.userId) return { key, last: first };
    const second = secondKey(key, actor.userId);
    return andThen(reader.get(REQUESTS, second), (last): Slot => {
      if (first && !mayBeOf(first, actor.userId)) return { key: second, last };
      const secondIsLater = last && (!first || requestNumberOf(last) > requestNumberOf(first));
      return secondIsLater ? { key: second, last } : { key, last: first };
    });
  });
}

/** The answer, if the record is of this very request. */
function answerIn(last: Buffer | undefined, { number, actor }: RequestId): Buffer | undefined {
  if (!last || requestNumberOf(last) !== number) return undefined;
  if (!isStamped(last)) return last.subarray(HEADER_BYTES);
  if (actor && last.readUInt32BE(last.length - 8) !== actor.digest) throw reusedId();
  return last.subarray(HEADER_BYTES, -STAMP_BYTES);
}

function recordOf({ number, actor }: RequestId, answer: Buffer): Buffer {
  const end = HEADER_BYTES + answer.length;
  const record = Buffer.allocUnsafe(end + (actor ? STAMP_BYTES : 0));
  record[0] = FORMAT;
  record.writeDoubleBE(number, 1);
  record.set(answer, HEADER_BYTES);
  if (!actor) return record;
  record.writeUInt32BE(actor.userId, end);
  record.writeUInt32BE(actor.digest, end + 4);
  record.writeUInt32BE(STAMP_MARK, end + 8);
  return record;
}

/** Runs `write` unless the request has run before, and gives the answer of its first run. */
export function exactlyOnce(
  transaction: ShardTransaction,
  id: RequestId,
  nowMs: number,
  write: () => Awaitable<Buffer>,
): Awaitable<Buffer> {
  return andThen(slotOf(transaction, id), ({ key, last }) => {
    if (last && requestNumberOf(last) > id.number) throw superseded(id, requestNumberOf(last));
    return (
      answerIn(last, id) ??
      andThen(write(), (answer) => {
        transaction.put(REQUESTS, key, recordOf(id, answer), nowMs + REQUEST_MEMORY_MS);
        return answer;
      })
    );
  });
}

/** The answer of a request that has run, if it is still the last under its client id. */
export const rememberedAnswer = async (reader: StoreReader, id: RequestId): Promise<Buffer | undefined> =>
  answerIn((await slotOf(reader, id)).last, id);

/** The request then runs again, as if for the first time. */
export const forgetRequest = (transaction: ShardTransaction, id: RequestId): Awaitable<void> =>
  andThen(slotOf(transaction, id), ({ key }) => transaction.delete(REQUESTS, key));

/** The key for a record that comes from another shard, unless this shard has a later one of that user's. */
export async function keyForMovedRequest(
  transaction: ShardTransaction,
  key: Buffer,
  record: Buffer,
): Promise<Buffer | undefined> {
  const here = await transaction.get(REQUESTS, key);
  const userId = ownerOf(record);
  if (here && userId && !mayBeOf(here, userId)) return keyForMovedRequest(transaction, secondKey(key, userId), record);
  return here && requestNumberOf(here) >= requestNumberOf(record) ? undefined : key;
}

/**
 * What a value that must be the same for each repeat is derived from. Users may choose the same client id, but not
 * one of the random ones that our clients and nodes make, for which nodes of every version must derive the same.
 */
export const seedOf = ({ clientId, actor }: RequestId): string =>
  !actor?.userId || /^[\w-]{16}$/.test(clientId) ? clientId : `${clientId}\0${actor.userId}`;

export const reusedId = (): KVStoreError =>
  new KVStoreError(
    'INVALID_ARGUMENT',
    'That request id or idempotency key was used for a different request, so this one did not run. Give each write a higher number, and each statement a key of its own.',
  );

const superseded = (id: RequestId, last: number) =>
  new KVStoreError(
    'FAILED_PRECONDITION',
    `Request ${id.number} came after request ${last} of the same client id. Keep one write in flight under each id, with rising numbers.`,
    { mayHaveApplied: true },
  );
