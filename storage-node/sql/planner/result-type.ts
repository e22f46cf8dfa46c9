// The type of a statement's result rows, as far as it is known before any is read.
import { formatJson } from '../../../model/json.js';
import { ANY, type Field, INTEGER, LONG, type Type } from '../../../model/type.js';
import { fieldJson, objectOf } from '../../tables/schema/table-json.js';
import { type Bound, contains, isDeclaredField } from '../binder/bound.js';
import type { Plan } from './plan.js';

/** The one column of a write that has no RETURNING. */
export const COUNT_COLUMNS = {
  INSERT: 'NumRowsInserted',
  UPSERT: 'NumRowsInserted',
  UPDATE: 'NumRowsUpdated',
  DELETE: 'numRowsDeleted',
} as const;

/** As JSON, in the form that DESCRIBE AS JSON gives a record. */
export const describeResult = (plan: Plan): string =>
  formatJson(objectOf({ type: 'RECORD', fields: fieldsOf(plan).map(fieldJson) }));

function fieldsOf(plan: Plan): readonly Field[] {
  const projection = plan.kind === 'SELECT' ? plan.projection : plan.returning;
  if (!projection) {
    const name = COUNT_COLUMNS[plan.kind as keyof typeof COUNT_COLUMNS];
    return [{ name, type: plan.kind === 'DELETE' ? LONG : INTEGER, nullable: false }];
  }
  const types = projection.columns.map(columnType);
  if (projection.names) return projection.names.map((name, i) => ({ name, type: types[i] as Type, nullable: true }));
  return plan.tables[0]?.schema.rowType.fields ?? [];
}

/** Several items become an array, so a column that may have several can be anything. */
const columnType = (column: Bound): Type => (contains(column, mayBeSeveral) ? ANY : column.type);

const mayBeSeveral = (part: Bound) =>
  ['filter', 'slice', 'transform'].includes(part.kind) ||
  (part.kind === 'field' && !isDeclaredField(part)) ||
  (part.kind === 'call' && part.name.startsWith('seq_'));
