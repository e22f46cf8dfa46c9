// Converts a value that a statement writes to the type of the place where it goes.
import { coerce } from '../../../model/coerce.js';
import { Decimal } from '../../../model/decimal.js';
import { excerpt } from '../../../model/json.js';
import { toDouble } from '../../../model/numeric.js';
import { JSON_TYPE, type Type } from '../../../model/type.js';
import { isComplex, isNull, type Numeric, RecordValue, type Value } from '../../../model/value.js';
import { refuse } from '../errors.js';
import { cast } from '../eval/cast.js';
import { isOfType } from '../eval/type-test.js';

/** As CAST, except that a number is refused where it would wrap around. The result shares nothing with `value`. */
export function assigned(value: Value, type: Type, name = 'The value'): Value {
  if (isNull(value)) return coerce(value, type, name);
  if (type.kind === 'JSON' || type.kind === 'ANY') return coerce(checkedJson(value, name), JSON_TYPE, name);
  const narrow = (number: Numeric, to: Type) => narrowed(number, to, name);
  return coerce(cast(value, type, narrow), type, name);
}

/** `coerce` refuses what CAST would wrap around or make infinite, but also a fraction, which CAST cuts off. */
function narrowed(value: Numeric, type: Type, name: string): Value {
  if (type.kind === 'FLOAT' || (type.kind === 'DOUBLE' && value instanceof Decimal)) return coerce(value, type, name);
  const result = cast(value, type) as Numeric;
  const mayWrap =
    (typeof value === 'bigint' || value instanceof Decimal) && (type.kind === 'INTEGER' || type.kind === 'LONG');
  return mayWrap && Math.abs(toDouble(result) - toDouble(value)) >= 1 ? coerce(value, type, name) : result;
}

function checkedJson(value: Value, name: string): Value {
  if (isComplex(value))
    for (const part of value instanceof RecordValue ? value.values : value.values()) checkedJson(part, name);
  else if (value !== null && !isOfType(value, JSON_TYPE, false)) {
    refuse(`${name} is JSON, which has no type for ${excerpt(value)}. CAST it to STRING first.`);
  }
  return value;
}
