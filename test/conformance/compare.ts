// Whether a result is the expected one. Numbers are equal as exact decimals, and members may be in any order.
import { ORACLE_DIALECT } from '../../model/dialect.js';
import { parseJson } from '../../model/json.js';
import { shortestFloat, toDecimal, toDouble } from '../../model/numeric.js';
import { isNull, isNumeric, type Numeric, type Value } from '../../model/value.js';
import type { Expectation } from './corpus.js';
import type { Driver } from './driver.js';

const ZONE = /(?<=\d\dT\d\d:\d\d:\d\d(?:\.\d+)?)Z(?=")/g;

/** Where floats have been widened, a number that is exactly a FLOAT is spelled as one, on both sides. */
function canonicalNumber(value: Numeric, widened: boolean): string {
  const [decimal, real] = [toDecimal(value), toDouble(value)];
  if (decimal.isZero()) return '0';
  return widened && Math.fround(real) === real && decimal.eq(real) ? String(shortestFloat(real)) : decimal.toString();
}

function canonical(value: Value, widened: boolean, bags: readonly string[] = [], isBag = false): string {
  if (isNumeric(value)) return canonicalNumber(value, widened);
  if (Array.isArray(value)) {
    const elements = value.map((element) => canonical(element, widened));
    return `[${(isBag ? elements.sort() : elements).join()}]`;
  }
  if (value instanceof Map) {
    const members = [...value].map(
      ([name, member]) => `${JSON.stringify(name)}:${canonical(member, widened, [], bags.includes(name))}`,
    );
    return `{${members.sort().join()}}`;
  }
  return isNull(value) ? 'null' : JSON.stringify(value);
}

/** Says how the rows, which are JSON texts, differ from what is expected. Undefined if they do not. */
export function differenceOf(
  rows: readonly string[],
  { kind, rows: wanted = [], bags }: Expectation,
  { widensFloats, namesZone }: Pick<Driver, 'widensFloats' | 'namesZone'>,
): string | undefined {
  const counts = rows.length === wanted.length ? undefined : `expected ${wanted.length} rows, got ${rows.length}`;
  if (kind === 'count') return counts;
  const [expected = [], actual = []] = [wanted, rows].map((texts) => {
    const forms = texts.map((text) =>
      canonical(parseJson(namesZone ? text.replace(ZONE, '') : text, ORACLE_DIALECT), widensFloats, bags),
    );
    return kind === 'ordered' ? forms : forms.sort();
  });
  const place = [...expected, undefined].findIndex((row, i) => row !== actual[i]);
  if (place < 0) return undefined;
  return `${counts ?? `row ${place + 1} differs`}\n  expected ${expected[place]}\n  got      ${actual[place]}`;
}
