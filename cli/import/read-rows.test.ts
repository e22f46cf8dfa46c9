import { describe, expect, test } from 'vitest';
import { readAs, tableOf } from './testing/tables.js';

const TABLE = tableOf('id INTEGER, fullName STRING, price NUMBER, day TIMESTAMP(0), ok BOOLEAN, doc JSON');
const read = (contents, options) => readAs(TABLE, contents, { name: 'in.csv', ...options });
const utf16 = (text) => Buffer.from(text, 'utf16le');

const CLEAN = 'id,fullName,price,day,ok\n1,Zoë,1234.5,2024-02-01,true\n2,"Smith, J",-0.25,2024-03-25T13:05:00Z,false\n';
const ROWS = [
  '{"id":1,"fullName":"Zoë","price":1234.5,"day":"2024-02-01T00:00:00Z","ok":true}',
  '{"id":2,"fullName":"Smith, J","price":-0.25,"day":"2024-03-25T13:05:00Z","ok":false}',
];
const dated = (first, second) => CLEAN.replace('2024-02-01', first).replace('2024-03-25T13:05:00Z', second);

describe('CSV', () => {
  test.each([
    ['as it is', CLEAN],
    ['with a byte-order mark', `\uFEFF${CLEAN}`],
    ['in UTF-16', utf16(`\uFEFF${CLEAN}`), { encoding: 'utf-16' }],
    ['in UTF-16 with no mark', utf16(CLEAN).swap16(), { encoding: 'utf-16be' }],
    ['in a code page that is named', Buffer.from(CLEAN, 'latin1'), { encoding: 'windows-1252' }],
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
    [Buffer.from(CLEAN, 'latin1'), /is not UTF-8 text.*--encoding/],
    [utf16(`\uFEFF${CLEAN}`), /--encoding/],
    [utf16('id\n1\n'), /--encoding/],
    [Buffer.concat([Buffer.from('fullName,id\na,1\n'), utf16('b,2\n')]), /--encoding/],
    [Buffer.from('id,fullName\n1,é').subarray(0, -1), /--encoding/],
    ['id,colour,size\n1,,\n', /has "colour", "size", which t lacks.*--skip-unknown/],
    [',id\n0,1\n', /has "column 1", which t lacks/],
    ['id,fullName\n1,a\n2,b\n01,c\n', /line 4: the row has the same key as that of line 2, 1,.*--allow-repeated-keys/],
    ...['45000', '20240131', '1706708700', '202401311345', '240131134500', '310120241345', '20240131134500'].map(
      (digits) => [`id,day\n1,${digits}\n`, /line 2, column 2 \(day\).*--epoch/],
    ),
    ['id,day\n1,2024-01-05\n2,01/02/2024\n', /line 3, column 2 \(day\).*2024-02-01 or 2024-01-02.*--date-order/],
    ['id,day\n1,13/01/2024\n2,01/13/2024\n3,01/02/2024\n', /line 4.*--date-order/],
    ['id;price\n1;1.234\n', /line 2, column 2 \(price\): "1.234" may be 1.234 or 1234.*--decimal/],
    ['id,price\n1,"1,234"\n', /"1,234" may be 1234 or 1.234/],
    ['id,price\n12.000,5\n', /"12.000" may be/],
    ['1,Zoë\n2,Bo\n', /no header line that names the key columns \(id\)/],
    ['id,price,Price\n', /"price" and "Price" both stand for price/],
    ['id,fullName\n1,a\n2,"open\n3,c\n', /line 3: a quote is not closed/],
    ['\n', /is empty/],
    [Buffer.from('504b03041400', 'hex'), /workbook/],
  ])('a file that cannot be read for sure is refused whole: %#', async (contents, message) => {
    await expect(read(contents)).rejects.toThrow(message);
  });

  test('an option settles what the file does not', async () => {
    const { rows } = await read('id;price;day\n1;1.234;01/02/2024\n', { decimal: 'comma', dateOrder: 'mdy' });
    expect(rows).toEqual(['{"id":1,"price":1234,"day":"2024-01-02T00:00:00Z"}']);
  });

  test('each bad row is named by line and column, and the others are read', async () => {
    const lines = [
      'id,fullName,price,day,ok,extra',
      '1,"two\r\nlines",,,,x',
      '2,a,some,,,',
      '3,a,1,24-01-31,,',
      '4,a,1,,maybe,',
    ];
    lines.push(',a,1,,,', '5,a', '6,Smith, J,1,,,x', '7.5,a,1,,,', '8,a,1,2024-02-30,,', 'Total,,9,,,');
    const { rows, problems, notes } = await read(lines.join('\r\n'), { skipUnknown: true });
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
    expect(notes).toEqual(['The header lacks doc. Rows get the default, or NULL.', 'Left out "extra", which t lacks.']);
  });

  test('text is whole across the ends of chunks, and a code page has all its characters', async () => {
    const long = 'é😀'.repeat(30_000);
    expect((await read(`id,fullName\n1,${long}\n`)).rows).toEqual([`{"id":1,"fullName":"${long}"}`]);
    const { rows } = await read(Buffer.from('id,fullName\n1,\x80\x93\n', 'latin1'), { encoding: 'windows-1252' });
    expect(rows).toEqual(['{"id":1,"fullName":"€“"}']);
    await expect(read(CLEAN, { encoding: 'runes' })).rejects.toThrow(/"runes" is not a name that --encoding takes/);
  });

  test.each(['NULL', 'null', '\\N', 'N/A', '#N/A', 'NA', 'None', '"n/a"'])(
    '%s is NULL, except in text',
    async (mark) => {
      const { rows } = await read(`id,fullName,price,day,ok\n1${`,${mark}`.repeat(4)}\n`);
      const fullName = mark.replaceAll('"', '');
      expect(rows.map((row) => JSON.parse(row))).toEqual([{ id: 1, fullName, price: null, day: null, ok: null }]);
    },
  );

  test('an apostrophe is taken off only before a formula', async () => {
    const file = "id,fullName\n1,'tis\n2,'007\n3,'=A1\n4,''+1\n5,=A1\n";
    const names = async (options) => (await read(file, options)).rows.map((row) => JSON.parse(row).fullName);
    expect(await names()).toEqual(["'tis", "'007", '=A1', "'+1", '=A1']);
    expect(await names({ keepApostrophes: true })).toEqual(["'tis", "'007", "'=A1", "''+1", '=A1']);
  });

  test.each([
    ['1706708700000', undefined, '2024-01-31T13:45:00Z'],
    ['1706708700', 's', '2024-01-31T13:45:00Z'],
    ['-1000', 'ms', '1969-12-31T23:59:59Z'],
  ])('the time %s with --epoch %s', async (digits, epoch, day) => {
    expect((await read(`id,day\n1,${digits}\n`, { epoch })).rows).toEqual([JSON.stringify({ id: 1, day })]);
  });

  test('rows that are alike may repeat, and others when that is asked for', async () => {
    expect((await read('id,price\n1,2.5\n1,2.50\n')).rows).toHaveLength(2);
    expect((await read('id,price\n1,2\n1,3\n', { allowRepeatedKeys: true })).rows).toHaveLength(2);
  });

  test('--skip leaves out what it names, and must name something', async () => {
    expect((await read('id,price,Price,x\n1,2,3,4\n', { skip: ['price', 'x'] })).rows).toEqual(['{"id":1,"price":3}']);
    await expect(read(CLEAN, { skip: ['prize'] })).rejects.toThrow(/has no "prize" for --skip/);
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

  const NESTED = tableOf(
    'id INTEGER, tags ARRAY(STRING), stays MAP(RECORD(paid BOOLEAN, fromDay TIMESTAMP(0), fee DOUBLE))',
  );

  test('spellings are read at any depth, and a number for text keeps its digits', async () => {
    const stays = {
      a: { Paid: 'yes', from_day: '01/02/2024', fee: '1.234,5' },
      b: { fromDay: '25/03/2024', fee: 'N/A' },
    };
    const { rows } = await readAs(NESTED, `{"id":1,"tags":[1.10,1e3,-0],"stays":${JSON.stringify(stays)}}`);
    expect(JSON.parse(rows[0])).toEqual({
      id: 1,
      tags: ['1.10', '1e3', '-0'],
      stays: {
        a: { paid: true, fromDay: '2024-02-01T00:00:00Z', fee: 1234.5 },
        b: { paid: null, fromDay: '2024-03-25T00:00:00Z', fee: null },
      },
    });
  });

  test.each([
    ['{"id":1}\n{"id":2,"tag":[],"stays":{"a":{"tip":1}}}', /has "tag", "stays.tip", which t lacks/],
    ['{"id":1}\n{"id":2,"ID":3}', /line 2: "id" and "ID" both stand for id/],
    ['{"id":1,"stays":{"a":{"fee":1,"Fee":2}}}', /"fee" and "Fee" both stand for stays.fee/],
    ['{"id":1,"stays":{"a":{"fromDay":1706708700}}}', /--epoch/],
    ['{"id":1}\n{\0"\0', /--encoding/],
  ])('%j is refused whole', async (text, message) => {
    await expect(readAs(NESTED, text)).rejects.toThrow(message);
  });

  test('a member that is given twice makes a bad row', async () => {
    expect((await readAs(NESTED, '{"id":1,"id":2}')).problems).toEqual([expect.stringContaining('named "id"')]);
  });

  test('an option for CSV is refused', async () => {
    await expect(readAs(NESTED, '{"id":1}', { separator: ';' })).rejects.toThrow(/--separator is for CSV/);
  });
});
