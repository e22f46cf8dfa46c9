// Which shard owns each partition, and the changes that the operator may ask for.
import { KVStoreError } from '../../../model/errors.js';
import { LIMITS } from '../../../model/limits.js';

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

export interface Layout {
  readonly version: number;
  /** By partition. */
  readonly owners: readonly number[];
  /** Those that the catalog is written to, in ascending order. */
  readonly shards: readonly number[];
  readonly move?: Move | undefined;
}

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
  return { ...layout, version: layout.version + 1, shards: [...layout.shards, shard].sort((a, b) => a - b) };
}

export function withoutShard(layout: Layout, shard: number): Layout {
  if (shard === 0) throw refuse('The first shard holds the catalog, and cannot be removed.');
  if (layout.owners.includes(shard)) throw refuse(`Shard ${shard} still owns partitions.`);
  if (layout.move?.from === shard || layout.move?.to === shard) throw refuse(`Shard ${shard} takes part in a move.`);
  return { ...layout, version: layout.version + 1, shards: layout.shards.filter((other) => other !== shard) };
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

export function withNextPhase(layout: Layout, move: Move): Layout {
  const version = layout.version + 1;
  if (move.phase === 'sweeping') return { ...layout, version, move: undefined };
  return { ...layout, version, owners: ownersAfter(layout, move), move: { ...move, phase: 'sweeping' } };
}
