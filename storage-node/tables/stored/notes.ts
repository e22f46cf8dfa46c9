// What a group says about its own writes, for change streams and table replicas, which read the log. A note is a put
// that has already expired, so it lasts as long as the log around it and takes no room in a tree. An ordinary write has
// none.
import { ByteReader, ByteWriter } from '../../../model/bytes.js';
import type { LogPlace } from '../../../proto/gen/kvstore/v1/streams.js';
import type { ShardTransaction } from '../../replication/shard.js';
import type { CatalogTable } from '../catalog/table.js';
import type { RecordWriter } from '../record-writer.js';
import { NO_BYTES, NOTES } from './databases.js';
import { expiryOf } from './expiry.js';
import { formatTooNew, packJson, unpackJson } from './json-record.js';
import type { StoredRow } from './stored-row.js';

const FORMAT = 1;
const LONG_AGO_MS = 1;
const CHANGE_KEY = Buffer.from('c');
const GROUP_KEY = Buffer.from('g');

/** About the next put or delete of a row. */
export interface ChangeNote {
  /** 0 if the table keeps no before-images. */
  readonly imageExpiresAtMs: number;
  /** The stored value that was replaced. Empty if there was none. */
  readonly image: Buffer;
  /** Of a delete. Empty if it gave none. */
  readonly metadata: Buffer;
}

export interface GroupNote {
  /** Its rows arrive or leave with their partitions, and have not changed. */
  readonly moved?: true;
  /** Its rows were read from another shard that had applied this group. A restore needs that group too. */
  readonly copiedFrom?: { readonly shard: number; readonly seq: number };
  /** Its rows came from this region. */
  readonly region?: string;
  /** The shard lets go of partitions. */
  readonly released?: true;
  /** The shard takes over partitions, which another let go of at this place. */
  readonly awaits?: LogPlace;
  /** The full names of the tables that it drops, by id. */
  readonly droppedNames?: Readonly<Record<number, string>>;
}

export const noteGroup = (transaction: ShardTransaction, note: GroupNote): void =>
  transaction.put(NOTES, GROUP_KEY, packJson(note), LONG_AGO_MS);

export const noteMoved = (transaction: ShardTransaction): void => noteGroup(transaction, { moved: true });

const bytes = new ByteWriter();

export function noteChange(
  { writer, nowMs }: { readonly writer: RecordWriter; readonly nowMs: number },
  { schema: { beforeImageTtl } }: CatalogTable,
  previous: StoredRow | undefined,
  metadata: Buffer | undefined,
): void {
  if (!beforeImageTtl && !metadata) return;
  bytes.reset().byte(FORMAT);
  bytes.varint(expiryOf(beforeImageTtl, nowMs));
  bytes.sized((beforeImageTtl && previous?.bytes) ?? NO_BYTES);
  bytes.sized(metadata ?? NO_BYTES);
  writer.put(NOTES, CHANGE_KEY, bytes.take(), LONG_AGO_MS);
}

/** Notes of a kind that this release does not know are skipped. */
export function readNote(key: Buffer, value: Buffer): { change?: ChangeNote; group?: GroupNote | undefined } {
  if (key.equals(GROUP_KEY)) return { group: unpackJson<GroupNote>(value) };
  if (!key.equals(CHANGE_KEY)) return {};
  if (value[0] !== FORMAT) throw formatTooNew(value[0]);
  const reader = new ByteReader(value, 1);
  return { change: { imageExpiresAtMs: reader.varint(), image: reader.sized(), metadata: reader.sized() } };
}
