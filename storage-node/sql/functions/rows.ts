// Functions that tell what is stored about a row besides its columns.
import { Instant } from '../../../model/timestamp.js';
import { BINARY, INTEGER, JSON_TYPE, LONG, type Type } from '../../../model/type.js';
import { JSON_NULL } from '../../../model/value.js';
import type { StoredRow } from '../../tables/stored/stored-row.js';
import { refuse } from '../errors.js';
import type { Frame } from '../eval/frame.js';
import type { Sequence } from '../eval/sequence.js';
import type { Library, SqlFunction } from './definition.js';

const HOUR_MS = 3_600_000;
const MILLISECOND_TIME: Type = { kind: 'TIMESTAMP', precision: 3 };

const ofRow = (result: Type, read: (row: StoredRow, frame: Frame) => Sequence): SqlFunction => ({
  parameters: ['a row'],
  result,
  ofRow: read,
});

const varying = (definition: SqlFunction): SqlFunction => ({ ...definition, varies: 'by query' });

/** Whole units, or -1 for a row that never expires. */
const remaining = (unitMs: number) =>
  varying(
    ofRow(INTEGER, ({ expiresAtMs }, { environment }) =>
      expiresAtMs === 0 ? -1 : Math.trunc((expiresAtMs - environment.nowMs) / unitMs) | 0,
    ),
  );

const version = varying(ofRow(BINARY, (row) => Buffer.from(row.version, 'base64url')));

export const ROW_FUNCTIONS: Library = {
  row_version: version,
  version,
  creation_time: ofRow(MILLISECOND_TIME, (row) => Instant.fromMs(row.createdMs)),
  creation_time_millis: ofRow(LONG, (row) => BigInt(row.createdMs)),
  modification_time: ofRow(MILLISECOND_TIME, (row) => Instant.fromMs(row.modifiedMs)),
  expiration_time: ofRow({ kind: 'TIMESTAMP', precision: 0 }, (row) =>
    Instant.fromMs(row.expiresAtMs).withPrecision(0),
  ),
  expiration_time_millis: ofRow(LONG, (row) => BigInt(row.expiresAtMs)),
  remaining_hours: remaining(HOUR_MS),
  remaining_days: remaining(24 * HOUR_MS),
  partition: varying(ofRow(INTEGER, (row, { environment }) => environment.placeOf(row).partition)),
  shard: varying(ofRow(INTEGER, (row, { environment }) => environment.placeOf(row).shard)),
  row_storage_size: ofRow(INTEGER, (row) => row.storageBytes),
  row_metadata: ofRow(JSON_TYPE, (row) => row.metadata ?? JSON_NULL),
  index_storage_size: {
    parameters: ['a row', 'a string'],
    result: INTEGER,
    varies: 'by query',
    ofRow(row, frame, name) {
      const index = typeof name === 'string' ? row.table.index(name) : undefined;
      if (!index) return refuse(`index_storage_size needs the name of an index of ${row.table.fullName}.`);
      const bytes = index.keysOf(row).reduce((sum, key) => sum + key.length, 0);
      frame.spend(bytes);
      return bytes;
    },
  },
};
