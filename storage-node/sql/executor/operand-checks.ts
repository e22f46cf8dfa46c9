// Refuses, before any row is read, a variable that does not convert to the type of its place, and a comparison with a
// value that could never be stored there: text that is no UUID for a UUID column or, in Oracle's dialect, a JSON
// variable that holds another kind of value than a key or an indexed field.
import { excerpt } from '../../../model/json.js';
import { formatType } from '../../../model/type.js';
import { isUuid } from '../../../model/uuid.js';
import { isNull, type Value } from '../../../model/value.js';
import type { Member } from '../binder/bind-from.js';
import { type Bound, fieldNameOf, isFixed, operand } from '../binder/bound.js';
import { describe } from '../binder/describe.js';
import { isWildcard, mayEqual, typeOfConstant } from '../binder/static-types.js';
import { queryError } from '../errors.js';
import { evaluatorOf } from '../eval/evaluator.js';
import type { Frame } from '../eval/frame.js';
import { itemsOf } from '../eval/sequence.js';
import { indexFieldsOf, keyFieldsOf, placeOf } from '../planner/access.js';
import type { Plan } from '../planner/plan.js';

const isKey = (path: Bound, { table, number }: Member) =>
  placeOf(path, number, [...keyFieldsOf(table), ...table.indexes.flatMap(indexFieldsOf)]) >= 0;

export function checkOperands({ from: { where, members }, conversions, dialect }: Plan, frame: Frame): void {
  for (const conversion of conversions) evaluatorOf(conversion)(frame);
  const check = (path: Bound, other: Bound) => {
    const row = path.kind === 'field' ? operand(path) : undefined;
    const holdsUuids = row?.kind === 'row' && members[row.table]?.schema.uuidColumns.includes(fieldNameOf(path) ?? '');
    const isUntyped = other.kind === 'parameter' && other.type.kind === 'JSON' && !isWildcard(path.type);
    if (!(holdsUuids || isUntyped) || !isFixed(other)) return;
    if (dialect.takesAnyOperand && !members.some((member) => isKey(path, member))) return;
    const suits = (value: Value) =>
      isNull(value) ||
      (holdsUuids && typeof value === 'string' ? isUuid(value) : mayEqual(path.type, typeOfConstant(value)));
    const unsuited = itemsOf(evaluatorOf(other)(frame)).find((value) => !suits(value));
    if (unsuited === undefined) return;
    const type = holdsUuids ? 'UUID' : formatType(path.type);
    throw queryError(
      other.at,
      `${describe(path)} is of type ${type}, and cannot be compared with ${excerpt(unsuited)}.`,
    );
  };
  for (const condition of where) {
    const [first, ...others] = condition.args as [Bound, ...Bound[]];
    if (condition.kind === 'compare') check(others[0] as Bound, first);
    if (condition.kind === 'compare' || (condition.kind === 'in' && condition.width === 1)) {
      for (const other of others) check(first, other);
    }
  }
}
