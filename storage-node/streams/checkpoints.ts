// The positions that subscribers keep in the store, on the first shard. A group's members share one record, in which
// each has the places of its own shards, so a group can resume with another number of members.
import { ABSOLUTE } from '../../model/consistency.js';
import { KVStoreError } from '../../model/errors.js';
import { checkLimit, LIMITS } from '../../model/limits.js';
import { belongsTo, placeIn } from '../../model/log-place.js';
import {
  type GetCheckpointResponse,
  type GroupMember,
  type LogPlace,
  StreamPosition,
} from '../../proto/gen/kvstore/v1/streams.js';
import type { ShardTransaction } from '../replication/shard.js';
import type { Actor } from '../tables/actor.js';
import type { Layout } from '../tables/catalog/layout.js';
import { durably } from '../tables/coordinator/term.js';
import { CHECKPOINTS } from '../tables/stored/databases.js';
import { packJson, unpackJson } from '../tables/stored/json-record.js';
import { prefixSpan } from '../tables/stored/key-span.js';
import type { TableContext } from '../tables/table-context.js';
import { checkStore, logsOf } from './positions.js';

export interface CheckpointOwner {
  /** Empty on an open store. */
  readonly user: string;
  readonly actor: Actor | undefined;
}

export interface CheckpointName extends CheckpointOwner {
  readonly name: string;
}

export interface CheckpointUpdate {
  readonly position: StreamPosition;
  readonly member: GroupMember | undefined;
  readonly passedOnly: boolean;
}

export interface Saved extends GetCheckpointResponse {
  readonly storeUid: string;
  /** A record without one belongs to the user who has the name in its key. */
  readonly userId?: number | undefined;
  /** Where the name's first subscription began, on every shard. It stands in until there is a checkpoint. */
  readonly origin?: StreamPosition | undefined;
}

function unpackSaved(bytes: Buffer | undefined, { actor }: CheckpointOwner): Saved | undefined {
  const saved = unpackJson<Saved>(bytes);
  if (saved?.userId && saved.userId !== actor?.userId) return undefined;
  // A stored position may lack fields that have a default.
  return saved && { ...saved, position: saved.position && StreamPosition.fromPartial(saved.position) };
}

const prefixOf = (user: string) => Buffer.from(`${user}\0`);

function keyOf({ user, name }: CheckpointName): Buffer {
  if (name === '')
    throw new KVStoreError('INVALID_ARGUMENT', 'Checkpoints and groups need the subscription to have a name.');
  checkLimit(name.length, LIMITS.checkpointNameLength, 'The name of the subscription', 'characters');
  return Buffer.concat([prefixOf(user), Buffer.from(name)]);
}

/** A record that came with a restore keeps only its checkpoint, which is then refused as another store's. */
export async function readCheckpoint(
  { states, self: { storeUid } }: TableContext,
  name: CheckpointName,
  deadlineMs: number,
): Promise<Saved> {
  const reader = await states.read(ABSOLUTE, deadlineMs);
  name.actor?.confirm(states.applied.catalog);
  const saved = unpackSaved(await reader.get(CHECKPOINTS, keyOf(name)), name);
  return saved?.storeUid === storeUid ? saved : { storeUid, position: saved?.position, passed: [] };
}

export async function saveCheckpoint(
  context: TableContext,
  name: CheckpointName,
  { position, member, passedOnly }: CheckpointUpdate,
  deadlineMs: number,
): Promise<void> {
  checkStore(context, position.storeUid);
  await update(context, name, deadlineMs, (saved, layout) => {
    const updated = (earlier: readonly LogPlace[]) =>
      logsOf(layout).flatMap((log) => placeIn(belongsTo(member, log) ? position.places : earlier, log) ?? []);
    if (passedOnly) return { passed: updated(saved.passed) };
    const earlier = saved.position ?? position;
    return {
      position: {
        storeUid: position.storeUid,
        // A shard that joined after the first checkpoint of any member is read from its very start.
        layoutVersion: Math.min(position.layoutVersion, earlier.layoutVersion),
        catalogVersion: Math.min(position.catalogVersion, (member ? earlier : position).catalogVersion),
        places: updated(saved.position?.places ?? []),
      },
    };
  });
}

/** Of members that begin at once, the first to get here gives the origin of them all. */
export const saveOrigin = (
  context: TableContext,
  name: CheckpointName,
  origin: StreamPosition,
  deadlineMs: number,
): Promise<Saved> => update(context, name, deadlineMs, (saved) => ({ origin: saved.origin ?? origin }));

function update(
  { states, self: { storeUid } }: TableContext,
  name: CheckpointName,
  deadlineMs: number,
  change: (saved: Saved, layout: Layout) => Partial<Saved>,
): Promise<Saved> {
  const key = keyOf(name);
  return states.write(async (transaction, { catalog }) => {
    name.actor?.confirm(catalog);
    const found = unpackSaved(await transaction.get(CHECKPOINTS, key), name);
    if (!found) await checkRoom(transaction, name.user);
    const saved: Saved = found?.storeUid === storeUid ? found : { storeUid, position: undefined, passed: [] };
    const changed = { ...saved, ...change(saved, catalog.layout), userId: name.actor?.userId };
    transaction.put(CHECKPOINTS, key, packJson(changed));
    return changed;
  }, durably(deadlineMs));
}

export function deleteCheckpoint({ states }: TableContext, name: CheckpointName, deadlineMs: number): Promise<boolean> {
  const key = keyOf(name);
  return states.write(async (transaction, { catalog }) => {
    name.actor?.confirm(catalog);
    const found = unpackSaved(await transaction.get(CHECKPOINTS, key), name);
    if (found) transaction.delete(CHECKPOINTS, key);
    return found !== undefined;
  }, durably(deadlineMs));
}

export async function deleteCheckpointsOf(transaction: ShardTransaction, user: string): Promise<void> {
  for (const { key } of await recordsOf(transaction, user)) transaction.delete(CHECKPOINTS, key);
}

async function checkRoom(transaction: ShardTransaction, user: string): Promise<void> {
  const { length } = await recordsOf(transaction, user);
  checkLimit(length + 1, LIMITS.checkpointsPerUser, 'With that one, the user', 'named subscriptions');
}

async function recordsOf(transaction: ShardTransaction, user: string) {
  const all = { keysOnly: true, maxRecords: LIMITS.checkpointsPerUser, maxBytes: Number.MAX_SAFE_INTEGER };
  return (await transaction.scan(CHECKPOINTS, { ...prefixSpan(prefixOf(user)), ...all })).records;
}
