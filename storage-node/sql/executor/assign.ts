// Converts a value that a statement writes to the type of the place where it goes.
import { coerce } from '../../../model/coerce.js';
import { Decimal } from '../../../model/decimal.js';
import type { Dialect } from '../../../model/dialect.js';
import { excerpt } from '../../../model/json.js';
import { toDouble } from '../../../model/numeric.js';
import { JSON_TYPE, type Type } from '../../../model/type.js';
import { isComplex, isNull, type Numeric, RecordValue, type Value } from '../../../model/value.js';
import { refuse } from '../errors.js';
import { cast } from '../eval/cast.js';
import { isOfType } from '../eval/type-test.js';

/** The result shares nothing with `value`. */
export function assigned(value: Value, type: Type, dialect: Dialect, name = 'The value'): Value {
  const place = type.kind === 'ANY' ? JSON_TYPE : type;
  if (isNull(value) || !dialect.castsAssignments) return coerce(value, place, name, dialect);
  if (place.kind === 'JSON') return coerce(checkedJson(value, name), place, name, dialect);
  const narrow = (number: Numeric, to: Type) => narrowed(number, to, name, dialect);
  return coerce(cast(value, type, dialect, narrow), type, name, dialect);
}

/** As CAST, which cuts off a fraction, except that a number is refused where it would wrap around or is NaN. */
function narrowed(value: Numeric, type: Type, name: string, dialect: Dialect): Value {
  const isLost =
    type.kind === 'FLOAT' || (type.kind === 'DOUBLE' && value instanceof Decimal) || Number.isNaN(toDouble(value));
  if (isLost || type.kind === 'NUMBER') return coerce(value, type, name, dialect);
  const result = cast(value, type, dialect) as Numeric;
  const mayWrap =
    (typeof value === 'bigint' || value instanceof Decimal) && (type.kind === 'INTEGER' || type.kind === 'LONG');
  return mayWrap && Math.abs(toDouble(result) - toDouble(value)) >= 1 ? coerce(value, type, name, dialect) : result;
}

function checkedJson(value: Value, name: string): Value {
  if (isComplex(value))
    for (const part of value instanceof RecordValue ? value.values : value.values()) checkedJson(part, name);
  else if (value !== null && !isOfType(value, JSON_TYPE, false)) {
    refuse(`${name} is JSON, which has no type for ${excerpt(value)}. CAST it to STRING first.`);
  }
  return value;
}
