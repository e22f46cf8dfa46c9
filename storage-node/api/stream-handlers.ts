// Change streams: where one starts, its pages, and its checkpoints.
import { ByteReader } from '../../model/bytes.js';
import { hasReached, placeIn, sameLog } from '../../model/log-place.js';
import type { ValueFormat } from '../../proto/gen/kvstore/v1/request.js';
import * as wire from '../../proto/gen/kvstore/v1/streams.js';
import type { Caller, Guard } from '../security/guard.js';
import type { RowChange } from '../streams/change-page.js';
import { ChangeReader, positionGone } from '../streams/change-reader.js';
import { deleteCheckpoint, readCheckpoint, saveCheckpoint } from '../streams/checkpoints.js';
import { checkMember, checkTables, openStream } from '../streams/open-stream.js';
import { checkStore, logsOf } from '../streams/positions.js';
import { logOf } from '../tables/catalog/layout.js';
import { staleCatalog } from '../tables/shard-state.js';
import { StoredRow } from '../tables/stored/stored-row.js';
import { readValue } from '../tables/stored/value-codec.js';
import type { TableContext } from '../tables/table-context.js';
import type { Handlers } from './handler.js';
import { rowOf } from './row-handlers.js';
import { required, valueToWire } from './translation.js';

type StreamMethod = 'openStream' | 'readChanges' | 'saveCheckpoint' | 'getCheckpoint' | 'deleteCheckpoint';

export function streamHandlers(context: TableContext, guard: Guard | undefined): Handlers<StreamMethod> {
  const { states, shard } = context;
  const reader = new ChangeReader(context);
  const ownerOf = (caller: Caller) => ({ user: guard?.principalOf(caller).user.name ?? '', actor: caller.actor });

  /** An answer with no changes, and the news of shards that every answer has. */
  function newsFor({ after, layoutVersion }: wire.ReadChangesRequest, ended = false): wire.ReadChangesResponse {
    const { layout } = states.applied.catalog;
    return {
      changes: [],
      reached: after,
      awaits: undefined,
      released: false,
      ended,
      layoutVersion: layout.version,
      newLogs: layout.version > layoutVersion ? logsOf(layout).filter(({ joined }) => joined > layoutVersion) : [],
      missingTables: [],
      droppedTables: [],
      backlog: 0,
    };
  }

  async function readPage(after: wire.LogPlace, request: wire.ReadChangesRequest, deadlineMs: number) {
    const { page, backlog } = await reader.read(after, request, deadlineMs);
    const imagesAtMs = request.beforeImages ? shard.time.nowMs() : undefined;
    const changes = page.changes.map((change) => changeOf(change, imagesAtMs, request.format));
    const { reached, awaits, released, dropped: droppedTables } = page;
    const missingTables = droppedTables.map(({ name }) => name);
    return { ...newsFor(request), changes, reached, awaits, released, droppedTables, missingTables, backlog };
  }

  return {
    openStream: (request, deadlineMs, caller) => ({
      ...(request.name !== '' && { shard: 0 }),
      run: () => openStream(context, request, ownerOf(caller), deadlineMs),
    }),
    readChanges(request, deadlineMs) {
      checkTables(request);
      checkStore(context, request.storeUid);
      const { after } = request;
      if (!after) return { run: () => newsFor(request) };
      const { layout } = states.applied.catalog;
      const end = placeIn(layout.retired ?? [], after);
      if (end && hasReached(after, end)) return { run: () => newsFor(request, true) };
      if (end)
        throw positionGone(`Shard ${after.shard} was removed before this position had reached the end of its log.`);
      if (after.joined > layout.version) throw staleCatalog('The partition map');
      if (!layout.shards.includes(after.shard) || !sameLog(after, logOf(layout, after.shard))) {
        throw positionGone(`This store has never had the position's shard ${after.shard}.`);
      }
      return { shard: after.shard, run: () => readPage(after, request, deadlineMs) };
    },
    saveCheckpoint: ({ name, position, member, passedOnly }, deadlineMs, caller) => ({
      shard: 0,
      async run() {
        checkMember(member);
        const update = { position: required(position, 'position'), member, passedOnly };
        await saveCheckpoint(context, { ...ownerOf(caller), name }, update, deadlineMs);
        return {};
      },
    }),
    getCheckpoint: ({ name }, deadlineMs, caller) => ({
      shard: 0,
      run: () => readCheckpoint(context, { ...ownerOf(caller), name }, deadlineMs),
    }),
    deleteCheckpoint: ({ name }, deadlineMs, caller) => ({
      shard: 0,
      run: async () => ({ deleted: await deleteCheckpoint(context, { ...ownerOf(caller), name }, deadlineMs) }),
    }),
  };
}

/** `imagesAtMs` is the time by which before-images are judged, if they were asked for. */
function changeOf(change: RowChange, imagesAtMs: number | undefined, format: ValueFormat): wire.Change {
  const { table, key, value, note, region = '', timeMs, place, index, last } = change;
  const beforeState = imagesAtMs === undefined ? wire.BeforeImageState.UNSPECIFIED : beforeStateOf(change, imagesAtMs);
  const image = beforeState === wire.BeforeImageState.PRESENT ? note?.image : undefined;
  return {
    table: table.fullName,
    key: valueToWire(table.keyObject(key), format),
    row: value && rowOf(new StoredRow(table, key, value), format),
    metadata: note?.metadata.length ? valueToWire(readValue(new ByteReader(note.metadata)), format) : undefined,
    beforeState,
    before: image && rowOf(new StoredRow(table, key, image), format),
    region,
    timeMs,
    place,
    index,
    last,
  };
}

function beforeStateOf({ note }: RowChange, nowMs: number): wire.BeforeImageState {
  if (!note?.imageExpiresAtMs) return wire.BeforeImageState.DISABLED;
  if (note.image.length === 0) return wire.BeforeImageState.ABSENT;
  return nowMs > note.imageExpiresAtMs ? wire.BeforeImageState.EXPIRED : wire.BeforeImageState.PRESENT;
}
