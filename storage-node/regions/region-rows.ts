// Rows and tombstones as they travel between stores. Columns go by name, since two stores lay theirs out differently.
import { createHash } from 'node:crypto';
import { ByteReader } from '../../model/bytes.js';
import { parseDecimal } from '../../model/decimal.js';
import { KVStoreError } from '../../model/errors.js';
import { checkLimit, LIMITS } from '../../model/limits.js';
import { formatType } from '../../model/type.js';
import { decodeValue, encodeValue } from '../../model/wire-value.js';
import type { CounterShare, RegionRow } from '../../proto/gen/kvstore/v1/regions.js';
import { isRegionName } from '../tables/catalog/regions.js';
import type { CatalogTable } from '../tables/catalog/table.js';
import { GivenRow } from '../tables/operations/given-row.js';
import { packMetadata } from '../tables/operations/row-write.js';
import { counterName } from '../tables/regions/counters.js';
import { stateOf } from '../tables/regions/key-state.js';
import type { IncomingRow } from '../tables/regions/merge.js';
import { StoredRecord } from '../tables/stored/stored-record.js';
import { StoredRow } from '../tables/stored/stored-row.js';
import { readValue } from '../tables/stored/value-codec.js';

/** The year 9999 and some, and within the six bytes that a time is stored in. */
const MAX_TIME_MS = 2 ** 48 - 2 ** 32;
const MAX_SHARES = 100_000;

const digests = new WeakMap<CatalogTable, string>();

/** The same for two tables that can hold each other's rows. */
export function schemaDigest(table: CatalogTable): string {
  let digest = digests.get(table);
  if (digest) return digest;
  const { schema } = table;
  const columns = schema.rowType.fields.map(({ name, type, nullable, default: text }) =>
    JSON.stringify([name.toLowerCase(), formatType(type), nullable, text]),
  );
  const counters = schema.counters.map((counter) => counterName(schema, counter) + counter.type);
  const key = schema.primaryKey.map((column) => column.toLowerCase());
  const described = JSON.stringify([
    columns.sort(),
    counters.sort(),
    key,
    schema.shardKeyLength,
    schema.jsonCollection,
  ]);
  digests.set(table, (digest = createHash('sha256').update(described).digest('base64url')));
  return digest;
}

export interface StoredEntry {
  readonly key: Buffer;
  readonly value: Buffer;
  readonly isTombstone: boolean;
}

/** Undefined for the tombstone of a row that has yet to expire: the row brings its own. */
export function outgoingRow(
  table: CatalogTable,
  { key, value, isTombstone }: StoredEntry,
  localRegion: string,
  nowMs: number,
): RegionRow | undefined {
  const record = isTombstone ? new StoredRecord(value) : new StoredRow(table, key, value);
  if (isTombstone && record.expiresAtMs > nowMs) return undefined;
  const { modifiedMs, region, tick, createdMs, expiresAtMs, metadata, shares } = stateOf(record, localRegion);
  return {
    value: encodeValue(record instanceof StoredRow ? record.row : table.keyObject(key)),
    deleted: isTombstone,
    modifiedMs,
    region,
    tick,
    createdMs,
    expiresMs: expiresAtMs,
    metadata: metadata && encodeValue(readValue(new ByteReader(metadata))),
    shares: shares as CounterShare[],
  };
}

const malformed = (what: string) => new KVStoreError('INVALID_ARGUMENT', `A row from another region has ${what}.`);

function valueOf({ value }: RegionRow) {
  if (!value) throw malformed('no value');
  return decodeValue(value);
}

export const keyOfIncoming = (table: CatalogTable, given: RegionRow): Buffer => table.keyOf(valueOf(given));

/** Checks it as it would a user's row. */
export function incomingRow(table: CatalogTable, given: RegionRow): IncomingRow {
  const { deleted, modifiedMs, region, tick, createdMs, expiresMs: expiresAtMs, shares } = given;
  checkLimit(given.value?.length ?? 0, LIMITS.batchBytes, 'A row from another region', 'bytes');
  checkLimit(shares.length, MAX_SHARES, 'A row from another region', 'counter shares');
  if (![modifiedMs, createdMs, expiresAtMs].every((ms) => ms >= 0 && ms < MAX_TIME_MS))
    throw malformed('a time out of range');
  if (![given, ...shares].every((each) => isRegionId(each.region))) throw malformed('a malformed region');
  if (!shares.every(({ total, cleared }) => parseDecimal(total) && parseDecimal(cleared)))
    throw malformed('a malformed counter');
  const metadata = packMetadata(given.metadata && decodeValue(given.metadata));
  const state = { modifiedMs, region, tick, createdMs, expiresAtMs, metadata, shares };
  if (deleted) return { key: keyOfIncoming(table, given), state, row: undefined };
  const row = new GivenRow(table, valueOf(given), { replaces: true });
  if (row.awaited >= 0) throw malformed('no value for a generated column');
  return { key: row.key(), state, row: row.row };
}

const isRegionId = (text: string) =>
  text.length <= LIMITS.regionNameLength && isRegionName(text) && text === text.toLowerCase();
