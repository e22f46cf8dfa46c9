// Constants: numbers, strings, true, false and null.
import { parseDecimal } from '../../../model/decimal.js';
import { parseNumeric } from '../../../model/numeric.js';
import { Double, JSON_NULL, type Value } from '../../../model/value.js';
import { located } from '../errors.js';
import type { Cursor } from './cursor.js';

/**
 * Takes a constant if one comes next. `null` is JSON null. A number with a point or an exponent is the nearest DOUBLE,
 * unless it is out of that range, or has more digits than a DOUBLE and `keepDigits` is set.
 */
export function acceptLiteral(cursor: Cursor, keepDigits = false): Value | undefined {
  const at = cursor.peek();
  if (at.kind === 'string') return cursor.next().text;
  if (cursor.accept('TRUE')) return true;
  if (cursor.accept('FALSE')) return false;
  if (cursor.accept('NULL')) return JSON_NULL;
  if (cursor.peek(at.key === '-' ? 1 : 0).kind !== 'number') return undefined;
  const text = (cursor.accept('-') ? '-' : '') + cursor.next().text;
  return located(at, () => {
    if (/n$/i.test(text)) return parseDecimal(text.slice(0, -1));
    const nearest = Number(text);
    const real = !keepDigits && /[.e]/i.test(text) && Number.isFinite(nearest) && nearest !== 0;
    return real ? new Double(nearest) : parseNumeric(text);
  });
}
