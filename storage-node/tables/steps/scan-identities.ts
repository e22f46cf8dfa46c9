// Finds how far a table's identity values have come on this shard, after the first shard has lost its count of them.
import { ABSOLUTE } from '../../../model/consistency.js';
import { MAX_DECIMAL_DIGITS } from '../../../model/decimal.js';
import { toDecimal } from '../../../model/numeric.js';
import type { Identity } from '../../../model/table.js';
import { isNumeric, type Value } from '../../../model/value.js';
import type { ScanIdentitiesRequest, ScanIdentitiesResponse } from '../../../proto/gen/kvstore/internal/v1/table.js';
import { StoredRow } from '../stored/stored-row.js';
import type { TableContext } from '../table-context.js';

const PAGE = { maxRecords: 1024, maxBytes: 512 * 1024, withHidden: true };

/** The one that the sequence gives later. */
export function further({ increment }: Identity, a: bigint | undefined, b: bigint | undefined): bigint | undefined {
  if (a === undefined || b === undefined) return a ?? b;
  return BigInt(increment) < 0n === a < b ? a : b;
}

export async function scanIdentities(
  { states }: TableContext,
  { tableId, from }: ScanIdentitiesRequest,
  deadlineMs: number,
): Promise<ScanIdentitiesResponse> {
  const reader = await states.read(ABSOLUTE, deadlineMs);
  const table = states.applied.catalog.byId(tableId);
  const identity = table?.schema.identity;
  if (!table || !identity) return { furthest: '' };
  const { records, next } = await reader.scan(table.database, { from, ...PAGE });
  let furthest: bigint | undefined;
  for (const { key, value } of records) {
    const held = new StoredRow(table, key, value).row.get(identity.column);
    furthest = further(identity, furthest, withinReach(identity, held));
  }
  return { furthest: furthest?.toString() ?? '', next };
}

/** A user may have written any value, and one that the sequence could never give is not in its way. */
function withinReach({ min, max }: Identity, value: Value | undefined): bigint | undefined {
  if (value === undefined || !isNumeric(value)) return undefined;
  const number = toDecimal(value);
  if (!number.isInteger() || number.e >= MAX_DECIMAL_DIGITS) return undefined;
  return number.lt(min ?? number) || number.gt(max ?? number) ? undefined : BigInt(number.toFixed());
}
