// Tables for tests of import that need no store.
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { formatJson } from '../../../model/json.js';
import { TokenCursor } from '../../../storage-node/sql/syntax/cursor.js';
import { parseType } from '../../../storage-node/sql/syntax/parse-type.js';
import { type ReadOptions, readRows } from '../read-rows.js';
import type { BuiltRow } from '../row-builder.js';
import type { Schema } from '../schema.js';
import { Source } from '../source.js';

/** All that an import of a file with these contents would write and say, with no store. Throws if it would refuse the file. */
export async function rowsOfText(
  contents: string | Buffer,
  table: Schema,
  { name = 'the text', ...options }: ReadOptions & { readonly name?: string } = {},
): Promise<{ rows: BuiltRow[]; problems: string[]; notes: string[] }> {
  const [rows, problems, notes]: [BuiltRow[], string[], string[]] = [[], [], []];
  const directory = mkdtempSync(join(tmpdir(), 'kvstore-import-'));
  writeFileSync(join(directory, name), contents);
  const source = await Source.open(join(directory, name), options.encoding);
  try {
    for await (const batch of await readRows(source, table, options, (message) => notes.push(message))) {
      for (const input of batch) {
        if ('problem' in input) problems.push(input.problem);
        else rows.push(input);
      }
    }
  } finally {
    await source.close();
    rmSync(directory, { recursive: true });
  }
  return { rows, problems, notes };
}

/** The first column is the key. */
export function tableOf(columns: string, { jsonCollection = false } = {}) {
  const rowType = parseType(new TokenCursor(`RECORD(${columns})`), 'column');
  return { name: 't', rowType, primaryKey: [rowType.fields[0].name], jsonCollection };
}

/** With each row as JSON text. */
export async function readAs(table, contents: string | Buffer, options = {}) {
  const { rows, ...rest } = await rowsOfText(contents, table, options);
  return { rows: rows.map(({ row }) => formatJson(row)), ...rest };
}
