// The positions that subscribers keep in the store, on the first shard. A group's members share one record, in which
// each has the places of its own shards, so a group can resume with another number of members.
import { ABSOLUTE } from '../../model/consistency.js';
import { KVStoreError } from '../../model/errors.js';
import { checkLimit, LIMITS } from '../../model/limits.js';
import { belongsTo, placeIn } from '../../model/log-place.js';
import type {
  GetCheckpointResponse,
  GroupMember,
  LogPlace,
  StreamPosition,
} from '../../proto/gen/kvstore/v1/streams.js';
import type { ShardTransaction } from '../replication/shard.js';
import { durably } from '../tables/coordinator/term.js';
import { CHECKPOINTS } from '../tables/stored/databases.js';
import { packJson, unpackJson } from '../tables/stored/json-record.js';
import { prefixSpan } from '../tables/stored/key-span.js';
import type { TableContext } from '../tables/table-context.js';
import { checkStore, logsOf } from './positions.js';

/** `user` is empty on an open store. */
export interface CheckpointName {
  readonly user: string;
  readonly name: string;
}

export interface CheckpointUpdate {
  readonly position: StreamPosition;
  readonly member: GroupMember | undefined;
  readonly passedOnly: boolean;
}

interface Saved extends GetCheckpointResponse {
  readonly storeUid: string;
}

const prefixOf = (user: string) => Buffer.from(`${user}\0`);

function keyOf({ user, name }: CheckpointName): Buffer {
  if (name === '')
    throw new KVStoreError('INVALID_ARGUMENT', 'Checkpoints and groups need the subscription to have a name.');
  checkLimit(name.length, LIMITS.checkpointNameLength, 'The name of the subscription', 'characters');
  return Buffer.concat([prefixOf(user), Buffer.from(name)]);
}

export async function readCheckpoint(
  { states, self }: TableContext,
  name: CheckpointName,
  deadlineMs: number,
): Promise<GetCheckpointResponse> {
  const reader = await states.read(ABSOLUTE, deadlineMs);
  const saved = unpackJson<Saved>(await reader.get(CHECKPOINTS, keyOf(name)));
  return { position: saved?.position, passed: saved?.storeUid === self.storeUid ? saved.passed : [] };
}

export function saveCheckpoint(
  context: TableContext,
  name: CheckpointName,
  { position, member, passedOnly }: CheckpointUpdate,
  deadlineMs: number,
): Promise<void> {
  const { storeUid } = context.self;
  const key = keyOf(name);
  checkStore(context, position.storeUid);
  return context.states.write(async (transaction, { catalog: { layout } }) => {
    const found = unpackJson<Saved>(await transaction.get(CHECKPOINTS, key));
    if (!found) await checkRoom(transaction, name.user);
    const saved: Saved = found?.storeUid === storeUid ? found : { storeUid, position: undefined, passed: [] };
    const updated = (earlier: readonly LogPlace[]) =>
      logsOf(layout).flatMap((log) => placeIn(belongsTo(member, log) ? position.places : earlier, log) ?? []);
    // A shard that joined after the first checkpoint of any member is read from its very start.
    const layoutVersion = Math.min(position.layoutVersion, saved.position?.layoutVersion ?? Number.POSITIVE_INFINITY);
    const change = passedOnly
      ? { passed: updated(saved.passed) }
      : { position: { storeUid, layoutVersion, places: updated(saved.position?.places ?? []) } };
    transaction.put(CHECKPOINTS, key, packJson({ ...saved, ...change } satisfies Saved));
  }, durably(deadlineMs));
}

export function deleteCheckpoint({ states }: TableContext, name: CheckpointName, deadlineMs: number): Promise<boolean> {
  const key = keyOf(name);
  return states.write(async (transaction) => {
    const found = await transaction.get(CHECKPOINTS, key);
    if (found) transaction.delete(CHECKPOINTS, key);
    return found !== undefined;
  }, durably(deadlineMs));
}

async function checkRoom(transaction: ShardTransaction, user: string): Promise<void> {
  const limit = LIMITS.checkpointsPerUser;
  const all = { keysOnly: true, maxRecords: limit, maxBytes: Number.MAX_SAFE_INTEGER };
  const { records } = await transaction.scan(CHECKPOINTS, { ...prefixSpan(prefixOf(user)), ...all });
  checkLimit(records.length + 1, limit, 'With that one, the user', 'named subscriptions');
}
