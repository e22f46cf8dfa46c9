// What every user's write goes through: the shard must own its partitions, a move must hear of it, and it runs once.
import type { WriteOrigin } from '../../../model/version.js';
import { type Awaitable, andThen } from '../../../runtime/awaitable.js';
import type { ShardTransaction } from '../../replication/shard.js';
import { exactlyOnce } from '../exactly-once.js';
import type { WriteContext } from '../interfaces/operations.js';
import type { ShardState } from '../shard-state.js';
import { journaling } from '../steps/journal.js';
import type { TableContext } from '../table-context.js';

export interface PartitionWrite<T> {
  run(transaction: ShardTransaction, state: ShardState, origin: WriteOrigin, nowMs: number): Awaitable<T>;
  /** How the outcome is kept with the request id, and read back for a repeat. */
  pack(outcome: T): Buffer;
  unpack(answer: Buffer): T;
}

export function writePartitions<T>(
  { states, shard }: TableContext,
  partitions: readonly number[],
  context: WriteContext,
  write: PartitionWrite<T>,
): Promise<T> {
  return states.write((plain, state, origin) => {
    context.actor?.confirm(state.catalog);
    for (const partition of partitions) state.checkOwns(partition);
    const { leaving } = state;
    const transaction =
      leaving && partitions.some((partition) => leaving.has(partition)) ? journaling(plain, origin.seq) : plain;
    const nowMs = shard.time.stampMs();
    if (!context.requestId) return write.run(transaction, state, origin, nowMs);
    let outcome: T | undefined;
    const first = () =>
      andThen(write.run(transaction, state, origin, nowMs), (result) => write.pack((outcome = result)));
    return andThen(
      exactlyOnce(transaction, context.requestId, nowMs, first),
      (answer) => outcome ?? write.unpack(answer),
    );
  }, context);
}
