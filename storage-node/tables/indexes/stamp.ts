// A shard's record of the rules that its entries of an index follow. Only an index that has rules has a stamp.
//
// A stamp speaks for one epoch, and each master that has its rules carries it into its own. Under any other master,
// even one that has never heard of stamps, it lapses by itself, so no write has to look at it.
import { KVStoreError } from '../../../model/errors.js';
import { type Awaitable, andThen } from '../../../runtime/awaitable.js';
import type { StoreReader } from '../../engine/replicated-store.js';
import type { Shard, ShardTransaction } from '../../replication/shard.js';
import type { Index } from '../catalog/table.js';
import { PROGRESS, rulesKey } from '../stored/databases.js';
import { packJson, unpackJson } from '../stored/json-record.js';

export interface Rebuild {
  /** It first writes the entries of every row, and then removes the entries that no row has. */
  readonly pass: 'rows' | 'entries';
  /** In base64. */
  readonly from: string;
  /** Why it cannot get past the row at `from`. It shows the row's values. */
  readonly problem?: string;
}

export interface Stamp {
  readonly rules: string;
  readonly epoch: number;
  /** Absent when the entries agree with the rows. */
  readonly rebuild?: Rebuild | undefined;
}

export function putStamp(transaction: ShardTransaction, index: Index, epoch: number, rebuild?: Rebuild): void {
  const stamp: Stamp = { rules: index.compiled.rules, epoch, rebuild };
  transaction.put(PROGRESS, rulesKey(index.schema.id), packJson(stamp));
}

export const removeStamp = (transaction: ShardTransaction, { schema }: Index): void =>
  transaction.delete(PROGRESS, rulesKey(schema.id));

/** Undefined unless it has this node's rules and has not lapsed. */
export function stampOf(reader: StoreReader, shard: Shard, index: Index): Awaitable<Stamp | undefined> {
  return andThen(reader.get(PROGRESS, rulesKey(index.schema.id)), (bytes) => {
    const stamp = unpackJson<Stamp>(bytes);
    return stamp?.rules === index.compiled.rules && !hasLapsed(stamp, shard) ? stamp : undefined;
  });
}

/** Whether another master may have written rows since. The first group of an epoch has none. */
export function hasLapsed(stamp: Stamp, { log, masterEpoch }: Shard): boolean {
  if (!log) return true;
  let endSeq = log.last.seq;
  for (let i = log.epochStarts.length - 1; i >= 0; i--) {
    const { epoch, seq } = log.epochStarts[i] as typeof log.last;
    if (epoch === stamp.epoch) return false;
    if (epoch !== masterEpoch && endSeq > seq) return true;
    endSeq = seq - 1;
  }
  return true;
}

/** Unless a row is in the way, another member of the shard may serve the read, or this one a moment later. */
export class IndexOutOfUse extends KVStoreError {
  constructor({ schema, table }: Index, stamp: Stamp | undefined) {
    const subject = `Index ${schema.name} of ${table.fullName}`;
    const problem = stamp?.rebuild?.problem;
    super(
      problem ? 'FAILED_PRECONDITION' : 'UNAVAILABLE',
      problem
        ? `${subject} cannot be rebuilt until a row is changed or deleted. ${problem}`
        : `${subject} is being rebuilt after a change of kvstore or Node.js. Retry soon.`,
    );
  }
}
