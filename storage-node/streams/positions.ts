// Works out where a subscription starts in each shard's log.
import { ABSOLUTE } from '../../model/consistency.js';
import { KVStoreError } from '../../model/errors.js';
import { belongsTo, hasReached, placeIn, sameLog, startOf } from '../../model/log-place.js';
import { type GetLogBoundsResponse, LogServiceService } from '../../proto/gen/kvstore/internal/v1/changes.js';
import type { GroupMember, LogPlace, ShardLog, StreamPosition } from '../../proto/gen/kvstore/v1/streams.js';
import { type Handover, type Layout, logOf, placeOf } from '../tables/catalog/layout.js';
import { staleCatalog } from '../tables/shard-state.js';
import { lastTakeover } from '../tables/steps/handover.js';
import type { TableContext } from '../tables/table-context.js';
import { positionGone } from './change-reader.js';
import { masterLog, pointAt } from './committed-log.js';

/** Of every shard that the store has or has had. */
export const logsOf = (layout: Layout): ShardLog[] => [
  ...layout.shards.map((shard) => logOf(layout, shard)),
  ...(layout.retired ?? []).map(({ shard, joined }) => ({ shard, joined })),
];

export function checkStore({ self }: TableContext, storeUid: string): void {
  if (storeUid !== self.storeUid)
    throw positionGone('The position is from another store, or from before this one was restored.');
}

export const serveLogBounds = (context: TableContext): void =>
  context.peers.serve(LogServiceService, {
    getLogBounds: (_, deadlineMs) => logBounds(context, deadlineMs),
  });

async function logBounds({ states, shard }: TableContext, deadlineMs: number): Promise<GetLogBoundsResponse> {
  const reader = await states.read(ABSOLUTE, deadlineMs);
  const log = masterLog(shard);
  const placeAt = (seq: number) => placeOf(states.applied.catalog.layout, { shard: shard.id, ...pointAt(log, seq) });
  const [start, end] = [placeAt(Math.min(log.firstSeq - 1, log.appliedSeq)), placeAt(log.appliedSeq)];
  const handover = await lastTakeover(reader);
  return { start, end, releasedAt: handover?.releasedAt, takenAt: handover?.takenAt };
}

/** The start or the end of every log. */
export async function edgePlaces(
  context: TableContext,
  layout: Layout,
  edge: 'start' | 'end',
  deadlineMs: number,
): Promise<LogPlace[]> {
  const { peers, states } = context;
  const bounds = await Promise.all(
    layout.shards.map((shard) => peers.call(shard, LogServiceService.getLogBounds, {}, { deadlineMs })),
  );
  const places = bounds.map((bound) => bound[edge] as LogPlace);
  const { version } = (await states.sync(deadlineMs)).catalog.layout;
  // A shard that has just joined may not know that yet.
  if (version !== layout.version || !places.every((place) => sameLog(place, logOf(layout, place.shard)))) {
    throw staleCatalog('The partition map');
  }
  const latest = bounds.flatMap(({ releasedAt, takenAt }) => (releasedAt && takenAt ? [{ releasedAt, takenAt }] : []));
  return withHandoversSettled([...places, ...(layout.retired ?? [])], [...(layout.handovers ?? []), ...latest]);
}

/**
 * A subscriber that starts after a shard's takeover will not wait there for the former shard. So it also starts after
 * the release, or it would get a key's older changes after its newer.
 */
export function withHandoversSettled(places: readonly LogPlace[], handovers: readonly Handover[]): LogPlace[] {
  let settled = [...places];
  const isPassed = (place: LogPlace) => {
    const ours = placeIn(settled, place);
    return ours !== undefined && hasReached(ours, place);
  };
  const unsettled = ({ releasedAt, takenAt }: Handover) =>
    isPassed(takenAt) && placeIn(settled, releasedAt) && !isPassed(releasedAt);
  for (let next = handovers.findLast(unsettled); next; next = handovers.findLast(unsettled)) {
    const { releasedAt } = next;
    settled = settled.map((place) => (sameLog(place, releasedAt) ? releasedAt : place));
  }
  return settled;
}

/** A member's places in a position, and the logs of which the position should have one but has none. */
export function placesFrom(
  position: StreamPosition,
  layout: Layout,
  member: GroupMember | undefined,
): { places: LogPlace[]; missing: ShardLog[] } {
  const places: LogPlace[] = [];
  const missing: ShardLog[] = [];
  for (const log of logsOf(layout).filter((each) => belongsTo(member, each))) {
    const place = placeIn(position.places, log) ?? (log.joined > position.layoutVersion ? startOf(log) : undefined);
    if (place) places.push(place);
    else missing.push(log);
  }
  return { places, missing };
}

export const notCovered = ({ shard }: ShardLog): KVStoreError =>
  new KVStoreError('INVALID_ARGUMENT', `The position has no place for shard ${shard}. It may be another member's.`);
