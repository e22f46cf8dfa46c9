// Which shard owns each partition, and the changes that the operator may ask for.
import { KVStoreError } from '../../../model/errors.js';
import { LIMITS } from '../../../model/limits.js';
import { sameLog } from '../../../model/log-place.js';
import type { WriteOrigin } from '../../../model/version.js';
import type { LogPlace, ShardLog } from '../../../proto/gen/kvstore/v1/streams.js';

export interface Move {
  /** The layout version at which it began. */
  readonly id: number;
  readonly from: number;
  readonly to: number;
  readonly partitions: readonly number[];
  /** 0 for no limit. */
  readonly bytesPerSecond: number;
  /** `owners` changes between the two phases. No other move starts until the left-over rows are gone. */
  readonly phase: 'copying' | 'sweeping';
}

/** The two writes in which one shard let go of partitions and another took them over. */
export interface Handover {
  readonly releasedAt: LogPlace;
  readonly takenAt: LogPlace;
}

export interface Layout {
  readonly version: number;
  /** By partition. */
  readonly owners: readonly number[];
  /** Those that the catalog is written to, in ascending order. */
  readonly shards: readonly number[];
  readonly move?: Move | undefined;
  /** By shard, the version at which it joined, unless that was the first. */
  readonly joined?: Readonly<Record<number, number>>;
  /** For each shard that has been removed, the place after which its log had no change. */
  readonly retired?: readonly LogPlace[];
  /** Of the latest moves, oldest first. Change streams need them for as long as the logs are retained. */
  readonly handovers?: readonly Handover[];
}

const KEPT_HANDOVERS = 1000;

export const logOf = ({ joined }: Layout, shard: number): ShardLog => ({ shard, joined: joined?.[shard] ?? 1 });

export const placeOf = (layout: Layout, { shard, epoch, seq }: WriteOrigin): LogPlace => ({
  ...logOf(layout, shard),
  epoch,
  seq,
  offset: 0,
});

export const NO_LAYOUT: Layout = { version: 0, owners: [], shards: [] };

const refuse = (message: string) => new KVStoreError('FAILED_PRECONDITION', message);

export function initialLayout(partitions: number, shards: number): Layout {
  if (shards < 1 || shards > LIMITS.shards || partitions < shards || partitions > LIMITS.partitions) {
    const rule = `A store has 1 to ${LIMITS.shards} shards, and from that many to ${LIMITS.partitions} partitions.`;
    throw new KVStoreError('INVALID_ARGUMENT', `Cannot spread ${partitions} partitions over ${shards} shards. ${rule}`);
  }
  return {
    version: 1,
    owners: Array.from({ length: partitions }, (_, partition) => partition % shards),
    shards: Array.from({ length: shards }, (_, shard) => shard),
  };
}

export function checkLayoutVersion(layout: Layout, version: number): void {
  if (layout.version === 0) throw refuse('The store has not been laid out yet.');
  if (layout.version !== version) throw refuse(`The partition map is at version ${layout.version}, not ${version}.`);
}

export function withShard(layout: Layout, shard: number): Layout {
  if (shard >= LIMITS.shards) throw refuse(`A store has at most ${LIMITS.shards} shards.`);
  const version = layout.version + 1;
  const shards = [...layout.shards, shard].sort((a, b) => a - b);
  return { ...layout, version, shards, joined: { ...layout.joined, [shard]: version } };
}

export function withoutShard(layout: Layout, shard: number): Layout {
  if (shard === 0) throw refuse('The first shard holds the catalog, and cannot be removed.');
  if (layout.owners.includes(shard)) throw refuse(`Shard ${shard} still owns partitions.`);
  if (layout.move?.from === shard || layout.move?.to === shard) throw refuse(`Shard ${shard} takes part in a move.`);
  const start = placeOf(layout, { shard, epoch: 0, seq: 0 });
  const end = layout.handovers?.findLast(({ releasedAt }) => sameLog(releasedAt, start))?.releasedAt ?? start;
  const shards = layout.shards.filter((other) => other !== shard);
  return { ...layout, version: layout.version + 1, shards, retired: [...(layout.retired ?? []), end] };
}

export function withMove(layout: Layout, from: number, to: number, count: number, bytesPerSecond: number): Layout {
  const owned = layout.owners.flatMap((owner, partition) => (owner === from ? [partition] : []));
  if (layout.move) throw refuse('Another move is under way.');
  if (from === to || !layout.shards.includes(to))
    throw refuse(`Shard ${to} cannot take partitions from shard ${from}.`);
  if (count < 1 || count > owned.length)
    throw refuse(`Cannot move ${count} of shard ${from}'s ${owned.length} partitions.`);
  const version = layout.version + 1;
  const partitions = owned.slice(-count);
  return { ...layout, version, move: { id: version, from, to, partitions, bytesPerSecond, phase: 'copying' } };
}

export function ownersAfter(layout: Layout, move: Move): number[] {
  const owners = [...layout.owners];
  for (const partition of move.partitions) owners[partition] = move.to;
  return owners;
}

/** Copying ends with a handover, and sweeping without. */
export function withNextPhase(layout: Layout, move: Move, handover: Handover | undefined): Layout {
  const version = layout.version + 1;
  if (!handover) return { ...layout, version, move: undefined };
  const handovers = [...(layout.handovers ?? []), handover].slice(-KEPT_HANDOVERS);
  return { ...layout, version, handovers, owners: ownersAfter(layout, move), move: { ...move, phase: 'sweeping' } };
}
