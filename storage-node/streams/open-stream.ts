// Checks what a subscriber asks for, and gives the position that it starts from.
import { KVStoreError } from '../../model/errors.js';
import { checkLimit, LIMITS } from '../../model/limits.js';
import { belongsTo, placeIn } from '../../model/log-place.js';
import type {
  GroupMember,
  LogPlace,
  OpenStreamRequest,
  OpenStreamResponse,
  StreamPosition,
} from '../../proto/gen/kvstore/v1/streams.js';
import type { Layout } from '../tables/catalog/layout.js';
import type { TableContext } from '../tables/table-context.js';
import { readCheckpoint } from './checkpoints.js';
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
  user: string,
  deadlineMs: number,
): Promise<OpenStreamResponse> {
  const { from, name, member } = request;
  checkTables(request);
  checkMember(member);
  if (request.tables.length === 0 && !request.allTables) throw invalid('Name the tables to subscribe to.');
  const named = name !== '' || member !== undefined || from?.$case === 'checkpoint';
  const saved = named ? (await readCheckpoint(context, { user, name }, deadlineMs)).position : undefined;
  const { catalog } = await context.states.sync(deadlineMs);
  const { layout } = catalog;
  const tables = [...new Set(request.tables.map((table) => catalog.table(table).fullName))];
  const own = (places: readonly LogPlace[]) => places.filter((place) => belongsTo(member, place));

  let places: LogPlace[];
  if (from?.$case === 'position') places = givenPlaces(context, from.value, layout, member);
  else if (from?.$case === 'checkpoint' && saved)
    places = await savedPlaces(context, saved, layout, member, deadlineMs);
  else places = own(await edgePlaces(context, layout, from?.value ? 'start' : 'end', deadlineMs));
  const position = { storeUid: context.self.storeUid, layoutVersion: layout.version, places };
  const kept = own(saved?.places ?? []);
  return { position, tables, checkpoint: saved && kept.length > 0 ? { ...saved, places: kept } : undefined };
}

function givenPlaces(
  context: TableContext,
  position: StreamPosition,
  layout: Layout,
  member: GroupMember | undefined,
): LogPlace[] {
  checkStore(context, position.storeUid);
  const { places, missing } = placesFrom(position, layout, member);
  if (missing[0]) throw notCovered(missing[0]);
  return places;
}

/** Shards whose member has never taken a checkpoint are read from the start. */
async function savedPlaces(
  context: TableContext,
  saved: StreamPosition,
  layout: Layout,
  member: GroupMember | undefined,
  deadlineMs: number,
): Promise<LogPlace[]> {
  checkStore(context, saved.storeUid);
  const { places, missing } = placesFrom(saved, layout, member);
  const starts = missing.length > 0 ? await edgePlaces(context, layout, 'start', deadlineMs) : [];
  return [...places, ...starts.filter((start) => placeIn(missing, start))];
}
