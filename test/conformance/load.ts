// Creates and fills the tables of a suite, and removes them again.
import { ORACLE_DIALECT } from '../../model/dialect.js';
import { parseJson } from '../../model/json.js';
import { toDouble } from '../../model/numeric.js';
import { Double, isNumeric, JSON_NULL, type MapValue, type Value } from '../../model/value.js';
import type { Suite } from './corpus.js';
import type { Driver, Loader } from './driver.js';

/** As DESCRIBE AS JSON gives it. */
interface FieldJson {
  readonly name?: string;
  readonly type: string;
  readonly collection?: FieldJson;
  readonly fields?: readonly FieldJson[];
}

const BEYOND_ANY_NUMBER = /(?<=:\s*)-?[\d.]+E[+-]?\d{11,}/g;
const nearestDouble = (text: string) => String(Number(text));

/** Loading is lenient: where a put would refuse a number that FLOAT or DOUBLE cannot hold, it takes the nearest. */
function withNearestReals(value: Value, { type, collection, fields }: FieldJson): Value {
  if (isNumeric(value) && type === 'DOUBLE') return new Double(toDouble(value));
  if (isNumeric(value) && type === 'FLOAT') return new Double(Math.fround(toDouble(value)));
  if (Array.isArray(value) && collection) return value.map((element) => withNearestReals(element, collection));
  if (!(value instanceof Map)) return value;
  return new Map(
    [...value].map(([name, member]) => {
      const field = collection ?? fields?.find((other) => other.name?.toLowerCase() === name.toLowerCase());
      return [name, field ? withNearestReals(member, field) : member];
    }),
  );
}

export async function load(driver: Loader, { ddl, rows, rowMetadataFrom }: Suite): Promise<void> {
  for (const statement of ddl) await driver.execute(statement);
  for (const [name, texts] of Object.entries(rows)) {
    const schema = JSON.parse(await driver.execute(`DESCRIBE AS JSON TABLE ${name}`));
    for (const text of texts) {
      const row = withNearestReals(
        parseJson(text.replace(BEYOND_ANY_NUMBER, nearestDouble), ORACLE_DIALECT),
        schema,
      ) as MapValue;
      await driver.put(name, row, rowMetadataFrom && (row.get(rowMetadataFrom) ?? JSON_NULL));
    }
  }
}

export async function empty(driver: Driver): Promise<void> {
  const list = async (what: string): Promise<string[]> =>
    JSON.parse(await driver.execute(`SHOW AS JSON ${what}`))[what];
  // A child's name is longer than its parent's.
  for (const table of (await list('tables')).sort((a, b) => b.length - a.length))
    await driver.execute(`DROP TABLE ${table}`);
  for (const namespace of await list('namespaces')) {
    if (namespace !== 'sysdefault') await driver.execute(`DROP NAMESPACE ${namespace}`);
  }
}
