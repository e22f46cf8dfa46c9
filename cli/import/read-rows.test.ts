import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import iconv from 'iconv-lite';
import { afterAll, describe, expect, test } from 'vitest';
import { formatJson, parseJson } from '../../model/json.js';
import { CsvWriter } from '../export/csv-writer.js';
import { readRows } from './read-rows.js';
import { Source } from './source.js';

const directory = mkdtempSync(join(tmpdir(), 'kvstore-import-'));
afterAll(() => rmSync(directory, { recursive: true }));

const TYPES = { id: 'INTEGER', fullName: 'STRING', price: 'NUMBER', day: 'TIMESTAMP', ok: 'BOOLEAN', doc: 'JSON' };
const columns = Object.entries(TYPES).map(([name, type]) => ({
  name,
  type,
  nullable: name !== 'id',
  generated: false,
}));
const TABLE = { name: 't', columns, primaryKey: ['id'], jsonCollection: false };

async function read(contents, { name = 'in.csv', encoding, ...options } = {}) {
  writeFileSync(join(directory, name), contents);
  const source = await Source.open(join(directory, name), encoding);
  const seen = { rows: [], problems: [], notes: [] };
  try {
    for await (const batch of await readRows(source, TABLE, options, (note) => seen.notes.push(note))) {
      for (const { row, problem } of batch) {
        if (row) seen.rows.push(formatJson(row));
        else seen.problems.push(problem);
      }
    }
    return seen;
  } finally {
    await source.close();
  }
}

const CLEAN = 'id,fullName,price,day,ok\n1,Zoë,1234.5,2024-02-01,true\n2,"Smith, J",-0.25,2024-03-25T13:05:00Z,false\n';
const ROWS = [
  '{"id":1,"fullName":"Zoë","price":1234.5,"day":"2024-02-01T00:00:00.000000000Z","ok":true}',
  '{"id":2,"fullName":"Smith, J","price":-0.25,"day":"2024-03-25T13:05:00.000000000Z","ok":false}',
];
const dated = (first, second) => CLEAN.replace('2024-02-01', first).replace('2024-03-25T13:05:00Z', second);

describe('CSV', () => {
  test.each([
    ['as it is', CLEAN],
    ['with a byte-order mark', `\uFEFF${CLEAN}`],
    ['in UTF-16', iconv.encode(CLEAN, 'utf-16le', { addBOM: true })],
    ['in UTF-16 with no mark', iconv.encode(CLEAN, 'utf-16be')],
    ['in a code page that is named', iconv.encode(CLEAN, 'cp1252'), { encoding: 'windows-1252' }],
    ['with mixed line ends', CLEAN.replace('\n', '\r').replace('\n', '\r\n').trimEnd()],
    ['with tabs', CLEAN.replace(/,(?! )/g, '\t')],
    [
      'with semicolons and decimal commas',
      CLEAN.replace(/,(?! )/g, ';')
        .replace('1234.5', '1.234,5')
        .replace('0.25', '0,25'),
    ],
    ['with thousands separators', CLEAN.replace('1234.5', '"1,234.5"').replace('-0.', '−0.')],
    ['with spaces around cells', CLEAN.replace(/,(?! )/g, ' , ')],
    ['with another spelling of the header', CLEAN.replace('id,fullName', 'ID ,Full Name')],
    ['under a title', `sep=,\n"Stock, by id\n\n${CLEAN}`],
    ['with empty rows and columns', CLEAN.replaceAll('\n', ',\n  \n,,,\n')],
    ['with day-first dates', dated('01/02/2024', '25/03/2024 13:05')],
    ['with month-first dates', dated('2/1/2024', '3/25/2024 1:05 PM')],
    ['with names of months', dated('1 Feb 2024', '"March 25, 2024 18:35 +0530"')],
    ['with other words for true and false', CLEAN.replace('true', 'YES').replace('false', '0')],
  ])('a file %s loads like the clean one', async (_, contents, options) => {
    expect(await read(contents, options)).toMatchObject({ rows: ROWS, problems: [] });
  });

  test.each([
    [iconv.encode(CLEAN, 'cp1252'), /line 2: the text at "1,Zo�" is not UTF-8.*--encoding/],
    ['id,day\n1,2024-01-05\n2,01/02/2024\n', /line 3, column 2 \(day\).*2024-02-01 or 2024-01-02.*--date-order/],
    ['id,day\n1,13/01/2024\n2,01/13/2024\n3,01/02/2024\n', /line 4.*--date-order/],
    ['id;price\n1;1.234\n', /line 2, column 2 \(price\): "1.234" may be 1.234 or 1234.*--decimal/],
    ['id,price\n1,"1,234"\n', /"1,234" may be 1234 or 1.234/],
    ['id,price\n12.000,5\n', /"12.000" may be/],
    ['1,Zoë\n2,Bo\n', /no header line that names the key columns \(id\)/],
    ['id,price,Price\n', /"price" and "Price" both stand for price/],
    ['id,fullName\n1,a\n2,"open\n3,c\n', /line 3: a quote is not closed/],
    ['\n', /is empty/],
    [Buffer.from('504b03041400', 'hex'), /spreadsheet/],
  ])('a file that cannot be read for sure is refused whole: %#', async (contents, message) => {
    await expect(read(contents)).rejects.toThrow(message);
  });

  test('an option settles what the file does not', async () => {
    const { rows } = await read('id;price;day\n1;1.234;01/02/2024\n', { decimal: 'comma', dateOrder: 'mdy' });
    expect(rows).toEqual(['{"id":1,"price":1234,"day":"2024-01-02T00:00:00.000000000Z"}']);
  });

  test('each bad row is named by line and column, and the others are read', async () => {
    const lines = [
      'id,fullName,price,day,ok,extra',
      '1,"two\r\nlines",,,,x',
      '2,a,n/a,,,',
      '3,a,1,45000,,',
      '4,a,1,,maybe,',
    ];
    lines.push(',a,1,,,', '5,a', '6,Smith, J,1,,,x', '7.5,a,1,,,', '8,a,1,2024-02-30,,', 'Total,,9,,,');
    const { rows, problems, notes } = await read(lines.join('\r\n'));
    expect(rows).toEqual(['{"id":1,"fullName":"two\\r\\nlines","price":null,"day":null,"ok":null}']);
    expect(problems.map((problem) => problem.split(':')[0])).toEqual([
      'line 4, column 3 (price)',
      'line 5, column 4 (day)',
      'line 6, column 5 (ok)',
      'line 7, column 1 (id)',
      'line 8, column 3',
      'line 9, column 7',
      'line 10, column 1 (id)',
      'line 11, column 4 (day)',
      'line 12, column 1',
    ]);
    expect(notes).toEqual([
      'The header lacks doc. Rows get the default, or NULL.',
      'Ignored "extra": t has no such column.',
    ]);
  });

  test('an exact export reads back the same, across the ends of chunks', async () => {
    const texts = ['', ' padded ', '=1+1', 'a"b,c;d\r\ne', '12', '{not json', 'null', 'é😀'.repeat(30_000), 'Total'];
    const rows = texts.map((text, id) => JSON.stringify({ id, fullName: text, doc: text }));
    rows.unshift('{"id":-1,"fullName":null,"doc":{"a":[1.0,null]}}');
    const writer = new CsvWriter(
      ['fullName', 'id', 'doc'].map((name) => ({ name, json: name === 'doc' })),
      true,
    );
    const values = rows.map(parseJson);
    values[0].set('fullName', null);
    const back = await read(writer.header() + writer.rows(values));
    expect(back.rows.map((row) => JSON.parse(row))).toEqual(rows.map((row) => JSON.parse(row)));
  });

  test('an ordinary export keeps text from becoming a formula, and leaves numbers alone', () => {
    const writer = new CsvWriter([{ name: '=a', json: false }], false);
    const rows = ['=1+1', '+1', '-1', '@x', ' =1', '\tx', 'a=b', -1].map((value) => new Map([['=a', value]]));
    expect(writer.header() + writer.rows(rows)).toBe(`'=a\n'=1+1\n'+1\n'-1\n'@x\n' =1\n"'\tx"\na=b\n-1\n`);
  });
});

describe('JSON', () => {
  const objects = ROWS.map((row) => JSON.parse(row));

  test.each([
    ['Lines', `${ROWS.join('\r\n\r\n')}\n`],
    ['as an array on one line', JSON.stringify(objects)],
    ['as an indented array', JSON.stringify(objects, null, 2)],
    ['as indented objects', objects.map((object) => JSON.stringify(object, null, 2)).join('\n')],
    ['with numbers as text', ROWS.join('\n').replace('1234.5', '"1234.5"')],
  ])('%s loads, whatever the file is called', async (_, contents) => {
    expect(await read(contents, { name: 'in.txt' })).toMatchObject({ rows: ROWS, problems: [] });
  });

  test('bad rows are named by line and column', async () => {
    const lines = ['{"id":1,}', '7', '{"id":2,"ok":"nope"}', '{"price":1}', '{"id":3,"doc":"]}\\""}'];
    const places = ['line 1, column 9', 'line 2, column 1', 'line 3, column ok', 'line 4'];
    const fromLines = await read(lines.join('\n'), { name: 'in.jsonl' });
    const fromArray = await read(`[${lines.join(',\n')}]`, { name: 'in.json' });
    expect(fromLines.problems.map((problem) => problem.split(':')[0])).toEqual(places);
    expect(fromArray.problems.map((problem) => problem.split(':')[0])).toEqual(places.with(0, 'line 1, column 10'));
    expect([fromLines.rows, fromArray.rows]).toEqual([[lines[4]], [lines[4]]]);
  });

  test.each(['[{"id":1},\n{"id":2}', '[{"id":1},\n{"id":2'])(
    'an array that is cut short is refused: %j',
    async (text) => {
      await expect(read(text, { name: 'in.json' })).rejects.toThrow(/line 2.*cut short/);
    },
  );
});
