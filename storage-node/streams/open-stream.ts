// Checks what a subscriber asks for, and gives the position that it starts from.
import { KVStoreError } from '../../model/errors.js';
import { checkLimit, LIMITS } from '../../model/limits.js';
import { belongsTo, hasReached, placeIn } from '../../model/log-place.js';
import type {
  GroupMember,
  LogPlace,
  OpenStreamRequest,
  OpenStreamResponse,
  StreamPosition,
} from '../../proto/gen/kvstore/v1/streams.js';
import type { TableContext } from '../tables/table-context.js';
import { type CheckpointOwner, readCheckpoint, type Saved, saveOrigin } from './checkpoints.js';
import { checkStore, edgePlaces, notCovered, placesFrom } from './positions.js';

const invalid = (message: string) => new KVStoreError('INVALID_ARGUMENT', message);

export function checkTables({ tables, allTables }: Pick<OpenStreamRequest, 'tables' | 'allTables'>): void {
  checkLimit(tables.length, LIMITS.streamTables, 'The subscription', 'tables');
  if (allTables && tables.length > 0) throw invalid('Name some tables or ask for all of them, not both.');
}

export function checkMember(member: GroupMember | undefined): void {
  if (!member || (member.index < member.count && member.count <= LIMITS.shards)) return;
  throw invalid(
    `A group has 1 to ${LIMITS.shards} members, numbered from 0. There is no member ${member.index} of ${member.count}.`,
  );
}

/** With a name, it runs on the first shard's master. */
export async function openStream(
  context: TableContext,
  request: OpenStreamRequest,
  owner: CheckpointOwner,
  deadlineMs: number,
): Promise<OpenStreamResponse> {
  const { from, name, member } = request;
  checkTables(request);
  checkMember(member);
  if (request.tables.length === 0 && !request.allTables) throw invalid('Name the tables to subscribe to.');
  const named = name !== '' || member !== undefined || from?.$case === 'checkpoint';
  let saved = named ? await readCheckpoint(context, { ...owner, name }, deadlineMs) : undefined;
  const resumes = named && (from === undefined || from.$case === 'checkpoint');
  const own = (places: readonly LogPlace[]) => places.filter((place) => belongsTo(member, place));

  let known = from?.$case === 'position' ? from.value : undefined;
  if (resumes && saved) {
    if (!saved.position && !saved.origin) {
      const origin = await edgePosition(context, from ? 'start' : 'end', deadlineMs);
      tablesOf(context, request);
      saved = await saveOrigin(context, { ...owner, name }, origin, deadlineMs);
    }
    known = from ? fromCheckpoint(saved) : whereItStopped(saved);
  }
  known ??= await edgePosition(context, from?.$case === 'start' ? 'start' : 'end', deadlineMs);

  checkStore(context, known.storeUid);
  const { layout } = (await context.states.sync(deadlineMs)).catalog;
  const { places, missing } = placesFrom(known, layout, member);
  if (missing[0]) {
    if (!resumes) throw notCovered(missing[0]);
    const starts = await edgePlaces(context, layout, 'start', deadlineMs);
    places.push(...starts.filter((start) => placeIn(missing, start)));
  }
  const kept = own(saved?.position?.places ?? []);
  return {
    position: { ...known, layoutVersion: layout.version, places },
    tables: tablesOf(context, request),
    checkpoint: saved?.position && kept.length > 0 ? { ...saved.position, places: kept } : undefined,
  };
}

/** Asked after the places are fixed, so that a table is either missing here or dropped after them. */
const tablesOf = ({ states }: TableContext, { tables }: OpenStreamRequest): string[] => [
  ...new Set(tables.map((table) => states.applied.catalog.table(table).fullName)),
];

async function edgePosition(context: TableContext, edge: 'start' | 'end', deadlineMs: number): Promise<StreamPosition> {
  const { layout, version: catalogVersion } = (await context.states.sync(deadlineMs)).catalog;
  const places = await edgePlaces(context, layout, edge, deadlineMs);
  return { storeUid: context.self.storeUid, layoutVersion: layout.version, catalogVersion, places };
}

/** The shards that it has no place for are read from the start of what they retain. */
const fromCheckpoint = ({ position, origin }: Saved): StreamPosition | undefined =>
  position ?? (origin && { ...origin, layoutVersion: Number.POSITIVE_INFINITY, places: [] });

/** A shard with no checkpoint is read from the origin, or from where its member has told the group that it is. */
function whereItStopped({ position, origin, passed }: Saved): StreamPosition | undefined {
  if (!origin) return position;
  const told = passed.filter((place) => hasReached(place, placeIn(origin.places, place) ?? place));
  // Of several places in one log, the first counts.
  const places = [...(position?.places ?? []), ...told, ...origin.places];
  return { ...(position ?? origin), layoutVersion: origin.layoutVersion, places };
}
