// Whether a result is the expected one. Numbers are equal as exact decimals, and members may be in any order.
import { parseJson } from '../../model/json.js';
import { toDecimal } from '../../model/numeric.js';
import { isNull, isNumeric, type Value } from '../../model/value.js';
import type { Expectation } from './corpus.js';

function canonical(value: Value, bags: readonly string[] = [], isBag = false): string {
  if (isNumeric(value)) return toDecimal(value).isZero() ? '0' : toDecimal(value).toString();
  if (Array.isArray(value)) {
    const elements = value.map((element) => canonical(element));
    return `[${(isBag ? elements.sort() : elements).join()}]`;
  }
  if (value instanceof Map) {
    const members = [...value].map(
      ([name, member]) => `${JSON.stringify(name)}:${canonical(member, [], bags.includes(name))}`,
    );
    return `{${members.sort().join()}}`;
  }
  return isNull(value) ? 'null' : JSON.stringify(value);
}

/** Says how the rows, which are JSON texts, differ from what is expected. Undefined if they do not. */
export function differenceOf(
  rows: readonly string[],
  { kind, rows: wanted = [], bags }: Expectation,
): string | undefined {
  const counts = rows.length === wanted.length ? undefined : `expected ${wanted.length} rows, got ${rows.length}`;
  if (kind === 'count') return counts;
  const [expected = [], actual = []] = [wanted, rows].map((texts) => {
    const forms = texts.map((text) => canonical(parseJson(text), bags));
    return kind === 'ordered' ? forms : forms.sort();
  });
  const place = [...expected, undefined].findIndex((row, i) => row !== actual[i]);
  if (place < 0) return undefined;
  return `${counts ?? `row ${place + 1} differs`}\n  expected ${expected[place]}\n  got      ${actual[place]}`;
}
