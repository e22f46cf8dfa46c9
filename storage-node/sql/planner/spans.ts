// Turns the constraints of an access into ranges of keys, once the values of the variables are known.
import { Decimal } from '../../../model/decimal.js';
import { MAX_LONG, MIN_LONG, orderedDecimal, toDouble } from '../../../model/numeric.js';
import { Instant } from '../../../model/timestamp.js';
import { isNumericKind, type Type } from '../../../model/type.js';
import { Double, EnumValue, Float, isNull, isNumeric, type Numeric, type Value } from '../../../model/value.js';
import { type Bound as KeyBound, type KeySpan, spanOf } from '../../tables/stored/key-span.js';
import { compare, identityOf, readTime } from '../eval/compare.js';
import type { Frame } from '../eval/frame.js';
import type { Access } from './access.js';
import type { Constraint } from './constraints.js';

type Item = Value | undefined;

/** Past this many combinations of values, further fields are left to the filter. */
const MAX_SPANS = 20_000;

/** No value of the type compares with it. */
const NONE = Symbol('none');
/** The values that compare with it are not in one range. */
const SCATTERED = Symbol('scattered');

/** The value of the type that equals `value`, or else one next to it. */
function nearestKey(value: Item, type: Type): Item | typeof NONE | typeof SCATTERED {
  if (value === undefined || isNull(value)) return value;
  const textual = value instanceof Instant || value instanceof EnumValue;
  switch (type.kind) {
    case 'STRING':
    case 'ANYATOMIC':
      if (textual) return SCATTERED;
      return typeof value === 'string' || (type.kind !== 'STRING' && (isNumeric(value) || typeof value === 'boolean'))
        ? value
        : NONE;
    case 'BOOLEAN':
      return typeof value === 'boolean' ? value : NONE;
    case 'TIMESTAMP': {
      const time = typeof value === 'string' ? readTime(value) : value;
      return time instanceof Instant ? time.withPrecision(type.precision) : NONE;
    }
    case 'ENUM': {
      if (value instanceof EnumValue && value.type.symbols.join() !== type.symbols.join()) return SCATTERED;
      const ordinal = type.symbols.indexOf((value instanceof EnumValue ? value.symbol : value) as string);
      return ordinal < 0 ? NONE : new EnumValue(type, ordinal);
    }
    default:
      return isNumericKind(type.kind) && isNumeric(value) ? nearestNumber(value, type) : NONE;
  }
}

function nearestNumber(value: Numeric, { kind }: Type): Numeric | typeof SCATTERED {
  if (kind === 'FLOAT' || kind === 'DOUBLE') return new (kind === 'FLOAT' ? Float : Double)(toDouble(value));
  if (kind === 'NUMBER') return orderedDecimal(value).isFinite() ? orderedDecimal(value) : SCATTERED;
  if (typeof value === 'number') return kind === 'INTEGER' ? value : BigInt(value);
  const [min, max] = kind === 'INTEGER' ? [-(2n ** 31n), 2n ** 31n - 1n] : [MIN_LONG, MAX_LONG];
  const clamped = compare(value, '<', min) ? min : compare(value, '>', max) ? max : value;
  const whole =
    typeof clamped === 'bigint'
      ? clamped
      : BigInt(clamped instanceof Decimal ? clamped.trunc().toFixed() : Math.trunc(clamped.value));
  return kind === 'INTEGER' ? Number(whole) : whole;
}

/** Every combination of values for as many leading fields as the points settle. */
export function prefixesOf({ fields, points }: Pick<Access, 'fields' | 'points'>, frame: Frame): Item[][] {
  let prefixes: Item[][] = [[]];
  for (const [place, { test }] of points.entries()) {
    const values = test.kind === 'points' ? test.values(frame) : [];
    if (prefixes.length * values.length > MAX_SPANS) break;
    const keys = values.map((value) => nearestKey(value, fields[place]?.type as Type));
    if (keys.includes(SCATTERED)) break;
    const distinct = new Map<string, Item>();
    for (const key of keys) if (key !== NONE && key !== SCATTERED) distinct.set(identityOf(key), key);
    prefixes = prefixes.flatMap((prefix) => [...distinct.values()].map((key): Item[] => [...prefix, key]));
  }
  return prefixes;
}

/** Undefined if the constraint sets no bound. */
function boundOf({ test }: Constraint, type: Type, frame: Frame): KeyBound | typeof NONE | undefined {
  if (test.kind !== 'start' && test.kind !== 'end') return undefined;
  const values = test.values(frame);
  if (values.length !== 1) return values.length === 0 ? NONE : undefined;
  const value = nearestKey(values[0], type);
  if (value === NONE) return NONE;
  if (value === SCATTERED || value === undefined || isNull(value)) return undefined;
  return { value, inclusive: test.inclusive || !compare(value, '=', values[0]) };
}

/** In ascending order, and without overlap. */
export function spansOf(access: Access, frame: Frame): KeySpan[] {
  const types = access.fields.map(({ type }) => type);
  const prefixes = prefixesOf(access, frame);
  const place = access.points.length;
  const limits: { start?: KeyBound; end?: KeyBound }[] = [];
  for (const constraint of prefixes[0]?.length === place ? access.bounds : []) {
    const bound = boundOf(constraint, types[place] as Type, frame);
    if (bound === NONE) return [];
    if (bound) limits.push(constraint.test.kind === 'start' ? { start: bound } : { end: bound });
  }
  const spans = prefixes.map((prefix) =>
    limits.map((limit) => spanOf(types, prefix, limit)).reduce(overlapOf, spanOf(types, prefix)),
  );
  spans.sort((a, b) => a.from.compare(b.from));
  return spans.filter((span, i) => !spans[i - 1]?.from.equals(span.from));
}

const overlapOf = (a: KeySpan, b: KeySpan): KeySpan => ({
  from: a.from.compare(b.from) > 0 ? a.from : b.from,
  to: a.to && (!b.to || a.to.compare(b.to) < 0) ? a.to : b.to,
});
