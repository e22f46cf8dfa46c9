// What the operations on rows and raw keys share, and the steps that are the same for both.
import { KVStoreError } from '../../../model/errors.js';
import { LIMITS } from '../../../model/limits.js';
import { parseVersion } from '../../../model/version.js';
import { type Awaitable, andThen } from '../../../runtime/awaitable.js';
import type { ScanPage } from '../../engine/replicated-store.js';
import { reusedId } from '../exactly-once.js';
import type { BatchResult, Condition, ReadContext, WriteContext } from '../interfaces/operations.js';
import { RecordWriter } from '../record-writer.js';
import type { ShardState } from '../shard-state.js';
import type { KeySpan } from '../stored/key-span.js';
import type { StoredRecord } from '../stored/stored-record.js';
import type { TableContext } from '../table-context.js';
import type { UsageTracker } from '../usage/usage.js';
import { writePartitions } from './partition-write.js';
import { type PointWrite, PointWrites, type WriteScope } from './point-writes.js';
import type { TakenIdentities } from './taken-identities.js';
import type { Warmer } from './warmer.js';

export interface OperationContext extends TableContext {
  readonly usage: UsageTracker;
  readonly identities: TakenIdentities;
  readonly warmer: Warmer;
}

const COUNT_ANSWER = 2;
const DELETE_PAGE = { maxRecords: 1000, maxBytes: 4 * 1024 * 1024 };

export function readPoint(
  { states }: TableContext,
  partition: number,
  database: string,
  key: Buffer,
  { consistency, deadlineMs }: ReadContext,
): Awaitable<Buffer | undefined> {
  return andThen(states.read(consistency, deadlineMs), (reader) => {
    states.applied.checkOwns(partition);
    const bytes = reader.get(database, key);
    if (!(bytes instanceof Promise)) return bytes;
    // The partition may have left, and its rows been swept, during the wait.
    return bytes.finally(() => states.applied.checkOwns(partition));
  });
}

export function writePoints<Stored extends StoredRecord>(
  context: OperationContext,
  partition: number,
  writes: readonly PointWrite<Stored>[],
  options: WriteContext,
): Awaitable<BatchResult<Stored>> {
  const batch = new PointWrites(writes, context);
  return andThen(context.warmer.warm(writes), () => writePartitions(context, [partition], options, batch));
}

export function checkCondition(kind: 'put' | 'delete', condition: Condition | undefined): void {
  if (typeof condition === 'object') parseVersion(condition.version);
  if (kind === 'delete' && condition === 'absent') {
    throw new KVStoreError('INVALID_ARGUMENT', 'A delete can depend on a version, but not on the key being absent.');
  }
}

export interface SpanDelete {
  readonly database: string;
  readonly span: KeySpan;
  /** Stop after this many. */
  readonly limit?: number | undefined;
  /** Whether `remove` can do without the value. */
  readonly keysOnly: (state: ShardState) => boolean;
  /** False if the record is to stay. */
  readonly remove: (scope: WriteScope, key: Buffer, value: Buffer) => boolean;
}

/** Atomic, within one partition. Gives the number of records deleted. */
export async function deleteSpan(
  context: OperationContext,
  partition: number,
  { database, span, limit = Number.POSITIVE_INFINITY, keysOnly, remove }: SpanDelete,
  options: WriteContext,
): Promise<number> {
  await context.shard.local.scan(database, { ...span, keysOnly: keysOnly(context.states.applied), ...DELETE_PAGE });
  return await writePartitions(context, [partition], options, {
    async run(transaction, state, origin, nowMs) {
      const scope = { state, writer: new RecordWriter(transaction), origin, nowMs };
      let count = 0;
      for (let from: Buffer | undefined = span.from; from && count < limit; ) {
        const page: ScanPage = await transaction.scan(database, {
          from,
          to: span.to,
          keysOnly: keysOnly(state),
          ...DELETE_PAGE,
        });
        for (const { key, value } of page.records) if (count < limit && remove(scope, key, value)) count++;
        if (count > LIMITS.multiDeleteRecords) throw tooManyToDelete();
        // Far longer than other writes, so heartbeats get their turn.
        if (page.next) await context.turns.commits.pause();
        from = page.next;
      }
      return count;
    },
    pack(count) {
      const answer = Buffer.alloc(5, COUNT_ANSWER);
      answer.writeUInt32BE(count, 1);
      return answer;
    },
    unpack(answer) {
      if (answer[0] !== COUNT_ANSWER) throw reusedId();
      return answer.readUInt32BE(1);
    },
  });
}

const tooManyToDelete = () =>
  new KVStoreError(
    'LIMIT_EXCEEDED',
    `More than ${LIMITS.multiDeleteRecords} records match, which is the most that can be deleted atomically. Nothing was deleted; give a narrower range.`,
  );
