// Constants: numbers, strings, true, false and null.
import { parseDecimal } from '../../../model/decimal.js';
import { parseNumeric } from '../../../model/numeric.js';
import { JSON_NULL, type Value } from '../../../model/value.js';
import { located } from '../errors.js';
import type { TokenCursor } from './cursor.js';

/** Takes a constant if one comes next. `null` is JSON null. A number keeps every digit, as in JSON. */
export function acceptLiteral(cursor: TokenCursor): Value | undefined {
  const at = cursor.peek();
  if (at.kind === 'string') return cursor.next().text;
  if (cursor.accept('TRUE')) return true;
  if (cursor.accept('FALSE')) return false;
  if (cursor.accept('NULL')) return JSON_NULL;
  if (cursor.peek(at.key === '-' ? 1 : 0).kind !== 'number') return undefined;
  const negative = cursor.accept('-');
  const digits = cursor.next().text;
  // A written zero has no sign.
  const text = negative && /^[^e]*[1-9]/i.test(digits) ? `-${digits}` : digits;
  return located(at, () => (/n$/i.test(text) ? parseDecimal(text.slice(0, -1)) : parseNumeric(text)));
}
