// Records where in their logs two shards passed partitions on. A change stream reads the one up to there before it
// reads the other from there, which keeps each key in order.
import type { LogPlace } from '../../../proto/gen/kvstore/v1/streams.js';
import type { StoreReader } from '../../engine/replicated-store.js';
import type { ShardTransaction } from '../../replication/shard.js';
import type { Handover } from '../catalog/layout.js';
import { PROGRESS } from '../stored/databases.js';
import { packJson, unpackJson } from '../stored/json-record.js';
import { noteGroup } from '../stored/notes.js';

const RELEASE_KEY = Buffer.from('release');
const TAKEOVER_KEY = Buffer.from('takeover');

export function recordRelease(transaction: ShardTransaction, place: LogPlace): void {
  noteGroup(transaction, { released: true });
  transaction.put(PROGRESS, RELEASE_KEY, packJson(place));
}

export function recordTakeover(transaction: ShardTransaction, handover: Handover): void {
  noteGroup(transaction, { awaits: handover.releasedAt });
  transaction.put(PROGRESS, TAKEOVER_KEY, packJson(handover));
}

export const lastRelease = async (reader: StoreReader): Promise<LogPlace | undefined> =>
  unpackJson<LogPlace>(await reader.get(PROGRESS, RELEASE_KEY));

export const lastTakeover = async (reader: StoreReader): Promise<Handover | undefined> =>
  unpackJson<Handover>(await reader.get(PROGRESS, TAKEOVER_KEY));
