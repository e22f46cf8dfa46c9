// A file that is one object with its rows in a list: a GeoJSON feature collection, or the output of a DynamoDB scan.
import { parseJson } from '../../../model/json.js';
import { isNull, type MapValue } from '../../../model/value.js';
import type { Columns } from '../columns.js';

export interface Envelope {
  /** The text before the list. */
  readonly opening: string;
  /** Checks the text after the list, and says what of the envelope is in no row. */
  close(closing: string): void;
}

const TOKEN = /"([^"\\]*(?:\\.[^"\\]*)*)"(\s*:\s*)?|[[\]{}]/g;
const FEATURES = /"type"\s*:\s*"Feature(?:Collection)?"/;
const ITEMS = /^\[\s*(?:\]\s*,\s*"(?:Scanned)?Count"|\{\s*"[^"]*"\s*:\s*\{\s*"(?:[SNB]S?|BOOL|NULL|M|L)"\s*:)/;
const OF_A_SCAN =
  /^(?:Items|(?:Scanned)?Count|ConsumedCapacity|LastEvaluatedKey|NextToken|ResponseMetadata|\$metadata)$/;

export function findEnvelope(
  head: string,
  file: string,
  columns: Columns,
  note: (message: string) => void,
): Envelope | undefined {
  if (!/^\s*\{/.test(head)) return undefined;
  const before: string[] = [];
  let depth = 0;
  for (const { 0: token, 1: name, 2: colon, index } of head.matchAll(TOKEN)) {
    if (name === undefined) depth += token === '{' || token === '[' ? 1 : -1;
    if (depth === 0) break;
    if (depth > 1 || name === undefined || colon === undefined) continue;
    const start = index + token.length;
    const holdsRows =
      name === 'features'
        ? head[start] === '[' && FEATURES.test(head)
        : name === 'Items' && ITEMS.test(head.slice(start));
    if (holdsRows && !isOwnRow(name, before, columns)) {
      const opening = head.slice(0, start);
      return { opening, close: (closing) => check(`${opening}[]${closing}`, name, file, note) };
    }
    before.push(name);
  }
  return undefined;
}

function isOwnRow(list: string, before: readonly string[], { table }: Columns): boolean {
  const { fields } = table.rowType;
  return table.jsonCollection
    ? fields.every(({ name }, i) => name === before[i])
    : fields.some(({ name }) => name === list);
}

function check(text: string, list: string, file: string, note: (message: string) => void): void {
  let members: MapValue;
  try {
    members = parseJson(text) as MapValue;
  } catch {
    throw new Error(`${file}: the object that holds "${list}" is cut short, is not valid JSON, or has text after it.`);
  }
  const names = [...members.keys()];
  if (list === 'Items' ? !names.every((name) => OF_A_SCAN.test(name)) : members.get('type') !== 'FeatureCollection') {
    throw new Error(`${file} starts like a list of rows under "${list}", but is none. Put [ ] around a single row.`);
  }
  const others = list === 'Items' ? [] : names.filter((name) => name !== 'type' && name !== list);
  if (others.length > 0) note(`The collection's own ${others.join(', ')} is in no row.`);
  if (!isNull(members.get('LastEvaluatedKey') ?? members.get('NextToken') ?? null)) {
    note('The file is one page of a scan, which has more.');
  }
}
