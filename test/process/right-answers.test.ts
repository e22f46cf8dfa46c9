// Ordinary calls with default options, through the client, Oracle's SDK and plain gRPC, on a store of several shards.
import { promisify } from 'node:util';
import { Consistency } from 'oracle-nosqldb';
import { afterAll, describe, expect, onTestFinished, test } from 'vitest';
import { plainDial } from '../../rpc/dial.js';
import { allRows, codeOf, connectSdk } from '../support/oracle-sdk.js';
import { openRaw, RPCS } from '../support/raw-call.js';
import { failure, shareStore } from '../support/shared-store.js';

let running;
let store;
let sdk;
shareStore({ shards: 2, replicas: 1 }, (started) => {
  running = started;
  store = started.client;
  sdk = connectSdk(started, { consistency: Consistency.ABSOLUTE });
});
afterAll(() => sdk.close());

let made = 0;
/** `%` in a statement stands for the table. */
async function table(definition: string, ...rows: object[]) {
  const name = `t${++made}`;
  await store.execute(`CREATE TABLE ${name} ${definition}`);
  const handle = store.table(name);
  await Promise.all(rows.map((row) => handle.put(row)));
  const run = (statement: string, ...variables) => store.query(statement.replace('%', name), { variables });
  return Object.assign(handle, {
    run,
    ids: async (condition: string, ...variables) =>
      (await run(`SELECT id FROM % t WHERE ${condition} ORDER BY id`, ...variables)).map(({ id }) => id),
    rows: async () => (await handle.scan()).map(({ row }) => row),
    refusal: async (statement: string, ...variables) => (await failure(run(statement, ...variables))).message,
  });
}
const times = (count: number, make) => Array.from({ length: count }, (_, i) => make(i));

describe('numbers', () => {
  test('a value inside a constructor is worked out for the place where it goes', async () => {
    const t = await table(
      '(id INTEGER, r RECORD(sums ARRAY(NUMBER), at TIMESTAMP(0)), m MAP(NUMBER), PRIMARY KEY (id))',
    );
    await t.run('INSERT INTO % VALUES (1, {"SUMS": [0.1 + ?], "at": current_time()}, {})', 0.2);
    await t.run('UPDATE % t PUT t.m {"a": 1.1 * 3} WHERE id = 1');
    const [{ r, m }] = await t.rows();
    expect([String(r.sums[0]), String(m.a), r.at.nanos]).toEqual(['0.3', '3.3', 0]);
  });

  test('money is exact through UPDATE, variables and sum', async () => {
    const t = await table(
      '(id INTEGER, owed NUMBER, PRIMARY KEY (id))',
      { id: 1, owed: '987654.32' },
      { id: 2, owed: 0 },
    );
    await t.run('UPDATE % SET owed = owed + 0.01 WHERE id = 1');
    await t.run('UPDATE % SET owed = owed + ? * ? WHERE id = 2', 19.99, 3);
    await t.run('UPDATE % SET owed = owed - ? WHERE id = 2', '0.07');
    expect((await t.rows()).map(({ owed }) => String(owed))).toEqual(['987654.33', '59.9']);
    expect(String((await t.run('SELECT sum(owed) AS total FROM %'))[0].total)).toBe('987714.23');
  });

  test('a whole number never wraps around, and takes no fraction, NaN or infinity', async () => {
    const rows = [1, 2].map((id) => ({ id, n: 2 ** 31 - 1, big: 2n ** 63n - 1n }));
    const t = await table('(id INTEGER, n INTEGER, big LONG, PRIMARY KEY (id))', ...rows);
    expect(await t.run('SELECT n * 2 AS twice FROM % WHERE id = 1')).toEqual([{ twice: 2 ** 32 - 2 }]);
    expect(String((await t.run('SELECT sum(big) AS total FROM %'))[0].total)).toBe(String(2n ** 64n - 2n));
    expect(await t.refusal('UPDATE % SET n = n + 1 WHERE id = 1')).toContain('n must be of type INTEGER');
    for (const amount of [Number.NaN, -Infinity, -0.5])
      await t.refusal('UPDATE % SET big = big + ? WHERE id = 1', amount);
    await t.refusal('UPDATE % SET big = ? WHERE id = 1', 0.07 * 100);
    expect(await t.rows()).toEqual(rows);
  });

  test('what is calculated from a FLOAT, and a reading of the clock, are rounded to their columns', async () => {
    const t = await table('(id INTEGER, f FLOAT, at TIMESTAMP(0), PRIMARY KEY (id))', { id: 1, f: 0.3 });
    const [{ f, at }] = await t.run('UPDATE % SET f = f * 1.1, at = current_time() WHERE id = 1 RETURNING *');
    expect([f, at.nanos]).toEqual([0.33, 0]);
  });
});

describe('comparisons', () => {
  let t;
  test('convert a constant or a variable as a put would', async () => {
    const rows = [1, 2, 3].map((id) => ({
      id,
      at: Date.UTC(2030, 5, id),
      size: 'small',
      f: id + 0.1,
      doc: { v: id === 1 ? 'one' : id },
    }));
    t = await table(
      '(id INTEGER, at TIMESTAMP(0), size ENUM(small, large), f FLOAT, doc JSON, PRIMARY KEY (id))',
      ...rows,
    );
    expect(await t.ids('id = ?', '2')).toEqual([2]);
    expect(await t.ids('NOT id IN ["1", "2"]')).toEqual([3]);
    expect(await t.ids('id IN ?', [1, '3', 2 ** 40])).toEqual([1, 3]);
    expect(await t.ids('(id, size) IN ?', [['2', 'small']])).toEqual([2]);
    expect(await t.ids('at < ?', Date.UTC(2030, 5, 2))).toEqual([1]);
    expect(await t.ids('at >= "2030-06-02 00:00:00"')).toEqual([2, 3]);
    expect(await t.ids('f = ?', 2.1)).toEqual([2]);
    expect(await t.run('SELECT max(at) > ? AND count(*) = "3" AS holds FROM %', 0)).toEqual([{ holds: true }]);
    expect(await t.ids('CASE WHEN id > 1 THEN id ELSE 3000000000 END = "2"')).toEqual([2]);
    expect(await t.ids('t.doc.v != 2')).toEqual([1, 3]);
  });

  test('never round a bound, with or without an index', async () => {
    for (const hint of ['', 'CREATE INDEX by_at ON % (at)']) {
      if (hint) await store.execute(hint.replace('%', t.name));
      expect(await t.ids('at <= "2030-06-01T23:59:59.999Z"')).toEqual([1]);
      expect(await t.ids('at >= "2030-06-02T00:00:00.001Z"')).toEqual([3]);
      expect(await t.ids('id >= 1.5')).toEqual([2, 3]);
    }
  });

  test.each([
    ['id = "two"', [], 'must be of type INTEGER'],
    ['id < ?', [Number.NaN], 'must be of type INTEGER'],
    ['NOT id IN ?', [['one']], 'must be of type INTEGER'],
    ['size != "medium"', [], 'must be of type ENUM'],
    ['size = null', [], 'Use IS NULL'],
    ['at = size', [], 'cannot be compared'],
    ['id = size', [], 'cannot be compared'],
    ['t.size.name = "x"', [], 'has no fields'],
    ['id = 99 AND at = ?', ['soon'], 'must be of type TIMESTAMP'],
  ])('refuse %s, and delete nothing', async (condition, variables, words) => {
    expect(await t.refusal(`DELETE FROM % t WHERE ${condition}`, ...variables)).toContain(words);
    expect(await t.ids('true')).toEqual([1, 2, 3]);
  });

  test('ORDER BY takes a position or an alias, and no other constant', async () => {
    expect(await t.run('SELECT 0 AS zero, id FROM % ORDER BY 2 DESC LIMIT 1')).toEqual([{ zero: 0, id: 3 }]);
    expect(await t.run('SELECT -id AS f FROM % ORDER BY f LIMIT 1')).toEqual([{ f: -3 }]);
    expect(await t.refusal('SELECT id FROM % ORDER BY "id"')).toContain('sorts nothing');
    expect(await t.refusal('SELECT id FROM % ORDER BY ?', 'id')).toContain('sorts nothing');
    expect(await t.refusal('SELECT id FROM % ORDER BY 2')).toContain('position');
  });
});

describe('nothing given is ignored', () => {
  test('a misspelt or doubled name is refused, in a row, a record and a key', async () => {
    const row = { id: 1, stock: 5, home: { city: 'Oslo' } };
    const t = await table('(id INTEGER, stock INTEGER, home RECORD(city STRING), PRIMARY KEY (id))', row);
    expect((await failure(t.put({ id: 1, stok: 4 }))).message).toContain('no column stok');
    expect((await failure(t.put({ id: 1, home: { town: 'Rome' } }))).message).toContain('no field named town');
    expect((await failure(t.put({ id: 1, stock: 1, STOCK: 2 }))).message).toContain('both stock and STOCK');
    expect((await failure(t.delete({ id: 1, colour: 'red' }))).message).toContain('no column colour');
    expect((await failure(t.get({ id: 1, ID: 2 }))).message).toContain('both id and ID');
    expect(await t.rows()).toEqual([row]);
  });

  test('a document with two spellings of its key replaces no other, on either port', async () => {
    const t = await table('(sku STRING, PRIMARY KEY (sku)) AS JSON COLLECTION', { sku: 'b', kept: true });
    await failure(t.put({ sku: 'a', SKU: 'b' }));
    expect(await codeOf(sdk.put(t.name, { sku: 'a', SKU: 'b' }))).toBe('ILLEGAL_ARGUMENT');
    expect(await t.rows()).toEqual([{ sku: 'b', kept: true }]);
  });

  test('UPDATE makes the fields that are missing, and refuses what it cannot do', async () => {
    const t = await table(
      '(id INTEGER, doc JSON, tags ARRAY(STRING), home RECORD(city STRING, zip INTEGER), PRIMARY KEY (id))',
      { id: 1 },
    );
    const update = (clause: string) => `UPDATE % t ${clause} WHERE id = 1`;
    await t.run(
      update('SET t.doc.a.b = 1, t.home.city = "Oslo", ADD t.tags "x", ADD t.doc.list 2, PUT t.doc.map {"k": ?}'),
      null,
    );
    const row = {
      id: 1,
      doc: { a: { b: 1 }, list: [2], map: { k: null } },
      tags: ['x'],
      home: { city: 'Oslo', zip: null },
    };
    expect(await t.rows()).toEqual([row]);
    expect(await t.refusal(update('SET t.doc.a.b.c = 1'))).toContain('cannot have a field c');
    expect(await t.refusal(update('SET t.doc.n = t.doc.n + 1'))).toContain('has no value');
    expect(await t.refusal(update('SET t.tags[3] = "y"'))).toContain('The row has no');
    expect(await t.refusal(update('ADD t.doc.a 1'))).toContain('ADD needs an array');
    expect(await t.refusal(update('PUT t.doc 5'))).toContain('PUT takes an object');
    expect(await t.refusal(update('SET TTL ? DAYS'), -1)).toContain('cannot be -1');
    expect(await t.rows()).toEqual([row]);
  });

  test('a row that was read earlier does not undo additions to its counter', async () => {
    await store.setLocalRegion('here');
    const t = await table('(id INTEGER, name STRING, n LONG AS MR_COUNTER, PRIMARY KEY (id)) IN REGIONS here', {
      id: 1,
    });
    const { row } = await t.get({ id: 1 });
    await t.run('UPDATE % SET n = n + 7 WHERE id = 1');
    expect((await failure(t.put({ ...row, name: 'ours' }))).code).toBe('FAILED_PRECONDITION');
    await sdk.put(t.name, { ...row, name: 'theirs' });
    const { row: current, version } = await t.get({ id: 1 });
    expect(current).toEqual({ id: 1, name: 'theirs', n: 7 });
    await t.put({ ...current, n: 0 }, { ifVersion: version });
    expect((await t.get({ id: 1 })).row.n).toBe(0);
  });
});

describe('nothing fails and looks like success', () => {
  test('a batch is all or nothing unless asked otherwise', async () => {
    const t = await table('(owner STRING, id INTEGER, PRIMARY KEY (SHARD(owner), id))', { owner: 'a', id: 1 });
    const writes = (more: object) => [
      { put: { owner: 'a', id: 2 } },
      { put: { owner: 'a', id: 1 }, ifAbsent: true, ...more },
    ];
    expect(await t.batch(writes({}))).toMatchObject({ success: false, abortedAt: 1 });
    expect(await t.ids('true')).toEqual([1]);
    await t.batch([...writes({ abortIfUnsuccessful: false }), { delete: { owner: 'a', id: 9 } }]);
    expect(await t.ids('true')).toEqual([1, 2]);
  });

  test('INSERT on a taken key is an error', async () => {
    const t = await table('(id INTEGER, name STRING, PRIMARY KEY (id))', { id: 1, name: 'first' });
    expect((await failure(t.run('INSERT INTO % VALUES (1, "second") RETURNING *'))).code).toBe('ALREADY_EXISTS');
    expect(await allRows(sdk, `INSERT INTO ${t.name} VALUES (1, "third")`)).toEqual([{ NumRowsInserted: 0 }]);
    expect(await t.rows()).toEqual([{ id: 1, name: 'first' }]);
  });

  test('a generated key skips those that are taken, for every way of writing', async () => {
    const t = await table('(id LONG GENERATED BY DEFAULT AS IDENTITY, by STRING, PRIMARY KEY (id))');
    const take = (from: number, count: number) => Promise.all(times(count, (i) => t.put({ id: from + i, by: 'hand' })));
    await take(1, 2);
    expect((await t.put({ by: 'put' })).generated).toBe(3);
    await take(4, 1);
    expect(await t.run('UPSERT INTO % (by) VALUES ("upsert") RETURNING id')).toEqual([{ id: 5 }]);
    await take(6, 1);
    expect((await sdk.put(t.name, { by: 'sdk' })).generatedValue).toBe(7);
    await take(8, 1500);
    await Promise.all(
      times(10, (i) => (i % 2 ? t.put({ by: 'crowd' }) : t.run('INSERT INTO % (by) VALUES ("crowd")'))),
    );
    const counts = await t.run('SELECT by, count(*) AS n FROM % GROUP BY by');
    expect(Object.fromEntries(counts.map(({ by, n }) => [by, n]))).toEqual({
      hand: 1504,
      put: 1,
      upsert: 1,
      sdk: 1,
      crowd: 10,
    });
  });

  test('an identity outside the key moves past the values that writers give', async () => {
    const t = await table('(id INTEGER, serial INTEGER GENERATED BY DEFAULT AS IDENTITY, PRIMARY KEY (id))', {
      id: 1,
      serial: 1,
    });
    expect((await t.put({ id: 2 })).generated).toBe(2);
    await t.run('UPDATE % SET serial = 5000 WHERE id = 1');
    expect((await t.put({ id: 3 })).generated).toBe(5001);
  });

  test('a given identity at the end of its range does not hide the ones that are given later', async () => {
    const t = await table('(id INTEGER, serial INTEGER GENERATED BY DEFAULT AS IDENTITY, PRIMARY KEY (id))');
    await t.put({ id: 1, serial: 2 ** 31 - 1 });
    await t.put({ id: 1, serial: 1 });
    expect((await t.put({ id: 2 })).generated).toBe(2);
  });

  test.each(['SHARD(part), serial', 'SHARD(part), id'])(
    'a batch with key %s generates no id that it gives',
    async (key) => {
      const serial = 'serial LONG GENERATED BY DEFAULT AS IDENTITY (START WITH -2 INCREMENT BY -2)';
      const t = await table(`(part INTEGER, id INTEGER, ${serial}, PRIMARY KEY (${key}))`);
      await t.batch([undefined, -2, -4, undefined].map((serial, id) => ({ put: { part: 1, id, serial } })));
      expect((await t.run('SELECT serial FROM % ORDER BY id')).map((row) => row.serial)).toEqual([-6, -2, -4, -8]);
    },
  );

  test('a value that is GENERATED ALWAYS is chosen only by a copy, and is not generated afterwards', async () => {
    const t = await table('(id INTEGER, serial INTEGER GENERATED ALWAYS AS IDENTITY, PRIMARY KEY (id))', { id: 1 });
    expect((await failure(t.put({ id: 1, serial: 9 }, { ifPresent: true }))).message).toContain('cannot be changed');
    expect(await codeOf(sdk.putIfPresent(t.name, { id: 1, serial: 9 }))).toBe('ILLEGAL_ARGUMENT');
    await t.put({ id: 2, serial: 40 }, { overrideIdentity: true });
    expect((await t.put({ id: 3 })).generated).toBe(41);
  });

  test('a DELETE runs to its end in one plain gRPC call', async () => {
    const t = await table('(part INTEGER, id INTEGER, PRIMARY KEY (SHARD(part), id))');
    await Promise.all(times(5, (part) => t.batch(times(1000, (id) => ({ put: { part, id } })))));
    const { path, requestSerialize, responseDeserialize } = RPCS.find((rpc) => rpc.path.endsWith('/Query'));
    const raw = openRaw(plainDial, running.endpoint);
    onTestFinished(() => raw.close());
    const call = promisify(raw.makeUnaryRequest.bind(raw, path, requestSerialize, responseDeserialize));
    const returned = await call({ statement: `DELETE FROM ${t.name} WHERE id < 400 RETURNING id` });
    expect([returned.rows.length, returned.continuation]).toEqual([2000, undefined]);
    expect(await call({ statement: `DELETE FROM ${t.name}` })).toMatchObject({
      rows: [{ json: '{"numRowsDeleted":3000}' }],
    });
    expect(await t.rows()).toEqual([]);
  });
});

describe('what a statement cannot use', () => {
  const document = { id: 1, n: 4, day: 9, list: [1], doc: { text: '2.5', due: 'soon' } };
  const definition = '(id INTEGER, n NUMBER, day INTEGER, list ARRAY(INTEGER), doc JSON, PRIMARY KEY (id))';

  test('is refused by UPDATE, which leaves the row as it was', async () => {
    const t = await table(definition, document);
    const before = await t.rows();
    for (const [clause, problem] of [
      ['SET n = 1 + round(t.doc.text)', 'of round must be a number, not "2.5"'],
      ['SET day = day(t.doc.due)', 'of day must be a time, not "soon"'],
      ['ADD t.list 2 7', 'position from 0 to 1'],
      ['ADD t.list -1 7', 'position from 0 to 1'],
      ['ADD t.list t.doc.absent', 'ADD has no value'],
      ['PUT t.doc t.doc.absent', 'PUT has no value'],
    ]) {
      expect(await t.refusal(`UPDATE % t ${clause} WHERE id = 1`)).toContain(problem);
    }
    expect(await t.rows()).toEqual(before);
    expect(await t.run('UPDATE % t ADD t.list 1 7, ADD t.list t.doc.absent[] WHERE id = 1 RETURNING list')).toEqual([
      { list: [1, 7] },
    ]);
  });

  test('a sum refuses a number that is text, and passes over other text', async () => {
    const t = await table(definition, document, { id: 2, doc: { text: 1, due: 3 } });
    for (const sum of ['sum(t.doc.text)', 'avg(t.doc.text)', 'seq_sum(t.doc.values())'])
      expect(await t.refusal(`SELECT ${sum} FROM % t`)).toContain('met the text "2.5"');
    const [{ a, b }] = await t.run('SELECT sum(CAST(t.doc.text AS NUMBER)) AS a, sum(t.doc.due) AS b FROM % t');
    expect([String(a), b]).toEqual(['3.5', 3]);
  });

  test('a day that its month lacks is no date', async () => {
    const t = await table(definition, document);
    expect(await t.refusal('SELECT parse_to_timestamp("31.04.2025", "dd.MM.yyyy") FROM %')).toContain('is not a date');
  });

  test('an array of one JSON null comes back from CSV, where it looks like a mark for NULL', async () => {
    const t = await table('(id INTEGER, seen ARRAY(JSON), PRIMARY KEY (id))', { id: 1, seen: [null] });
    const { stdout } = await running.cli(['export', t.name, '--format', 'csv']);
    await t.delete({ id: 1 });
    await running.cli(['import', t.name, '-'], stdout);
    expect(await t.rows()).toEqual([{ id: 1, seen: [null] }]);
  });

  test('a second value for an option of a command is refused', async () => {
    const { code, stderr } = await running.cli(['compare', '--shard', '0', '--shard', '1']);
    expect([code, stderr]).toEqual([1, expect.stringContaining('Give it only once')]);
  });
});

describe('no row goes missing', () => {
  test('GROUP BY has one group for a key that is absent or null', async () => {
    const docs = [{ kind: 'a' }, {}, { kind: null }, null, undefined];
    const t = await table('(id INTEGER, doc JSON, PRIMARY KEY (id))', ...docs.map((doc, id) => ({ id, doc })));
    const groups = () => t.run('SELECT t.doc.kind AS kind, count(*) AS n FROM % t GROUP BY 1 ORDER BY kind');
    const expected = [
      { kind: 'a', n: 1 },
      { kind: null, n: 4 },
    ];
    expect(await groups()).toEqual(expected);
    await store.execute(`CREATE INDEX by_kind ON ${t.name} (doc.kind AS STRING)`);
    expect(await groups()).toEqual(expected);
  });

  test('pages by LIMIT and OFFSET give each row once, on either port', async () => {
    const t = await table('(id INTEGER, PRIMARY KEY (id))', ...times(60, (id) => ({ id })));
    const statements = times(9, (page) => `SELECT id FROM ${t.name} LIMIT 7${page ? ` OFFSET ${7 * page}` : ''}`);
    for (const run of [(text) => store.query(text), (text) => allRows(sdk, text)]) {
      expect((await Promise.all(statements.map(run))).flat()).toEqual(times(60, (id) => ({ id })));
    }
  });
});

describe("Oracle's port", () => {
  test('keeps the zone of a Date in JSON, as our own does', async () => {
    const at = new Date('2029-08-07T06:05:04.030Z');
    const t = await table('(id INTEGER, doc JSON, PRIMARY KEY (id))', { id: 1, doc: { at } });
    await sdk.put(t.name, { id: 2, doc: { at } });
    const insert = await sdk.prepare(`DECLARE $doc JSON; INSERT INTO ${t.name} VALUES (3, $doc)`);
    await allRows(sdk, insert.set('$doc', { at }));
    await t.run('INSERT INTO % VALUES (4, ?)', { at });
    expect(await allRows(sdk, `SELECT count(*) AS n FROM ${t.name} t WHERE t.doc.at = "${at.toISOString()}"`)).toEqual([
      { n: 4 },
    ]);
    expect(await t.ids('t.doc.at = ?', at)).toEqual([1, 2, 3, 4]);
  });

  test('takes back the largest LONG as the SDK read it', async () => {
    const t = await table('(id INTEGER, most LONG, PRIMARY KEY (id))', { id: 1, most: 2n ** 63n - 1n });
    const { row } = await sdk.get(t.name, { id: 1 });
    await sdk.put(t.name, { ...row, id: 2 });
    const select = await sdk.prepare(`DECLARE $most LONG; SELECT id FROM ${t.name} WHERE most = $most ORDER BY id`);
    expect(await allRows(sdk, select.set('$most', row.most))).toEqual([{ id: 1 }, { id: 2 }]);
  });

  test('keeps its dialect when a node forwards the request', async () => {
    const t = await table('(id INTEGER, f FLOAT, PRIMARY KEY (id))');
    await Promise.all(times(12, (id) => sdk.put(t.name, { id, f: Math.PI, extra: 1 })));
    expect(await allRows(sdk, `SELECT sum(5 -- 1) AS n FROM ${t.name}`)).toEqual([{ n: 72 }]);
  });

  test('deletes no row by the negation of a comparison that cannot be true', async () => {
    const t = await table('(id INTEGER, PRIMARY KEY (id))', { id: 3 }, { id: 4 });
    for (const condition of ['NOT (id = "3" OR id = "4")', 'NOT id IN (3, "4")'])
      expect(await codeOf(allRows(sdk, `DELETE FROM ${t.name} WHERE ${condition}`))).toBe('ILLEGAL_ARGUMENT');
    expect(await t.rows()).toHaveLength(2);
  });

  test('neither wraps nor rounds in an UPDATE', async () => {
    const t = await table('(id INTEGER, n INTEGER, owed NUMBER, PRIMARY KEY (id))', {
      id: 1,
      n: 2 ** 31 - 1,
      owed: '987654.32',
    });
    expect(await codeOf(allRows(sdk, `UPDATE ${t.name} SET n = n + 1 WHERE id = 1`))).toBe('ILLEGAL_ARGUMENT');
    expect(await allRows(sdk, `UPDATE ${t.name} SET owed = owed + 0.01 WHERE id = 1 RETURNING owed`)).toEqual([
      { owed: 987654.33 },
    ]);
  });

  test('answers a load balancer', async () => {
    expect((await fetch(`http://${running.httpEndpoint}/V2/health`)).status).toBe(200);
  });
});
