// Tables for tests of import that need no store.
import { formatJson } from '../../../model/json.js';
import { Cursor } from '../../../storage-node/sql/syntax/cursor.js';
import { parseType } from '../../../storage-node/sql/syntax/parse-type.js';
import { rowsOfText } from '../read-rows.js';

/** The first column is the key. */
export function tableOf(columns: string, { jsonCollection = false } = {}) {
  const rowType = parseType(new Cursor(`RECORD(${columns})`), 'column');
  return { name: 't', rowType, primaryKey: [rowType.fields[0].name], jsonCollection };
}

/** With each row as JSON text. */
export async function readAs(table, contents: string | Buffer, options = {}) {
  const { rows, ...rest } = await rowsOfText(contents, table, options);
  return { rows: rows.map(({ row }) => formatJson(row)), ...rest };
}
