// What a subscriber receives.
import { BeforeImageState, type Change, type LogPlace } from '../../proto/gen/kvstore/v1/streams.js';
import type { Session } from '../session.js';
import { type Row, type StoredRow, storedRowOf } from '../table.js';
import { WireNames } from '../../rpc/wire-names.js';

interface Origin {
  /** The shard that committed it. */
  readonly shard: number;
  /** Unique within the store, and the same each time that the event is delivered. One shard's sort as they happened. */
  readonly sequenceId: string;
  /** When this store wrote it. */
  readonly timeMs: number;
  /** The region that sent it, if it came from a replica in another store. */
  readonly region: string | undefined;
}

export type BeforeImage<R = Row> =
  /** The table kept none at the time, there was no row, or the image has outlived its own time to live. */
  { readonly state: 'disabled' | 'absent' | 'expired' } | ({ readonly state: 'present' } & StoredRow<R>);

interface RowEvent<R> extends Origin {
  readonly table: string;
  readonly key: Partial<R>;
  readonly metadata: unknown;
  /** Absent unless the subscription asked for before-images. */
  readonly before: BeforeImage<R> | undefined;
}

export interface PutEvent<R = Row> extends RowEvent<R>, StoredRow<R> {
  readonly type: 'put';
}

export interface DeleteEvent<R = Row> extends RowEvent<R> {
  readonly type: 'delete';
}

export type ChangeEvent<R = Row> = PutEvent<R> | DeleteEvent<R>;

/** What one atomic write did to the subscribed tables. `sequenceId` identifies the transaction. */
export interface TransactionEvent<R = Row> extends Origin {
  readonly type: 'transaction';
  readonly operations: readonly ChangeEvent<R>[];
}

export interface StreamWarning {
  /** New codes may be added. */
  readonly code:
    | 'SHARD_SILENT'
    | 'TABLE_MISSING'
    | 'WAITING_FOR_MEMBER'
    | 'CHECKPOINT_NEEDED'
    | 'CHECKPOINT_FAILED'
    | (string & {});
  readonly message: string;
}

const IMAGE_STATE = new WireNames('state of the before-image', {
  disabled: BeforeImageState.DISABLED,
  absent: BeforeImageState.ABSENT,
  expired: BeforeImageState.EXPIRED,
  present: BeforeImageState.PRESENT,
});

/** @internal */
export const imageStateOf = ({ beforeState }: Change): BeforeImage['state'] | undefined =>
  beforeState ? IMAGE_STATE.name(beforeState) : undefined;

const hex = (value: number, digits: number) => value.toString(16).padStart(digits, '0');
const transactionId = ({ shard, joined, epoch, seq }: LogPlace) =>
  `${shard}-${hex(joined, 6)}-${hex(epoch, 8)}-${hex(seq, 12)}`;

/** @internal */
export const sequenceIdOf = ({ place, index }: Change): string =>
  `${transactionId(place as LogPlace)}-${hex(index, 6)}`;

/** @internal */
export function changeEventOf(session: Session, change: Change): ChangeEvent {
  const { table, timeMs } = change;
  const { shard } = change.place as LogPlace;
  const sequenceId = sequenceIdOf(change);
  const region = change.region || undefined;
  const key = session.read(change.key) as Row;
  const state = imageStateOf(change);
  const before = state && ({ state, ...(change.before && storedRowOf(session, change.before)) } as BeforeImage);
  if (!change.row) {
    return {
      type: 'delete',
      table,
      key,
      metadata: session.read(change.metadata),
      before,
      shard,
      sequenceId,
      timeMs,
      region,
    };
  }
  const { row, version, createdMs, modifiedMs, expiresMs, metadata } = storedRowOf(session, change.row);
  return {
    type: 'put',
    table,
    key,
    row,
    version,
    createdMs,
    modifiedMs,
    expiresMs,
    metadata,
    before,
    shard,
    sequenceId,
    timeMs,
    region,
  };
}

/** @internal */
export function transactionEventOf(session: Session, changes: readonly Change[]): TransactionEvent {
  const operations = changes.map((change) => changeEventOf(session, change));
  const { shard, timeMs, region } = operations[0] as ChangeEvent;
  return {
    type: 'transaction',
    operations,
    shard,
    sequenceId: transactionId(changes[0]?.place as LogPlace),
    timeMs,
    region,
  };
}
