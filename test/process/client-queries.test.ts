// Queries, the command line and the examples, against one store.
import { execFile } from 'node:child_process';
import { readdir, readFile, readlink, symlink, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { describe, expect, test } from 'vitest';
import { temporaryDirectory } from '../../storage-node/engine/testing/temporary-directory.js';
import { run } from '../support/command.js';
import { runAsUser } from '../support/docs.js';
import { failure, shareStore } from '../support/shared-store.js';
import { spawnKvstore } from '../support/store.js';

const IDS = Array.from({ length: 100 }, (_, id) => id);

let store;
let client;
shareStore({ shards: 2 }, async (started) => {
  store = started;
  client = store.client;
  await client.execute('CREATE TABLE foo (id INTEGER, name STRING, n NUMBER, PRIMARY KEY (id))');
  await Promise.all(IDS.map((id) => client.table('foo').put({ id, name: `${id % 10}${'x'.repeat(200)}`, n: id })));
});

const idsOf = (rows) => rows.map(({ id }) => id).sort((a, b) => a - b);

async function pagesOf(results) {
  const pages = [];
  for await (const page of results.pages()) pages.push(page);
  return pages;
}

describe('queries', () => {
  test('nothing is sent until the rows are asked for, and an error comes from the iterator', async () => {
    client.statistics({ reset: true });
    const results = client.query('select * form foo');
    expect(client.statistics().query).toBeUndefined();
    const error = await failure(results[Symbol.asyncIterator]().next());
    expect(error).toMatchObject({ code: 'SYNTAX_ERROR', retryable: false, position: { line: 1, column: 10 } });
  });

  test('the failure of a write that nothing awaits is an unhandled rejection', async () => {
    const program = `
      import { connect } from 'kvstore';
      const store = connect({ timeoutMs: 60_000 });
      process.on('unhandledRejection', ({ code }) => console.log(code));
      store.query('DELETE FROM nowhere');
      store.query('DELETE FORM foo').catch(() => {});
      store.query('SELECT * FORM foo');
      await store.close();`;
    expect(await runAsUser(program, temporaryDirectory(), { KVSTORE_ENDPOINT: store.endpoint })).toBe(
      'TABLE_NOT_FOUND\n',
    );
  });

  test('table and system statements are not queries', async () => {
    expect((await failure(client.query('DROP TABLE foo'))).message).toMatch(/execute\(\)/);
    expect(idsOf(await client.query('select * from foo'))).toEqual(IDS);
  });

  test('a page keeps to its limit, and its continuation works from another client, twice', async () => {
    const statement = 'SELECT id FROM foo ORDER BY id';
    const pages = await pagesOf(client.query(statement, { pageSize: 30 }));
    expect(Math.max(...pages.map(({ items }) => items.length))).toBeLessThanOrEqual(30);
    const [{ items, continuation }] = pages;
    for (const other of [client, store.connect()]) {
      expect([...items, ...(await other.query(statement, { continuation }))].map(({ id }) => id)).toEqual(IDS);
    }
  });

  test('a limit on reading may give pages with no rows, and the query goes on', async () => {
    const pages = await pagesOf(client.query('SELECT id FROM foo WHERE n = 99', { maxReadKB: 2 }));
    expect(pages.flatMap(({ items }) => items)).toEqual([{ id: 99 }]);
    expect(pages.filter(({ items, continuation }) => items.length === 0 && continuation).length).toBeGreaterThan(1);
  });

  test('a prepared statement takes named or positional variables, and outlives a schema change', async () => {
    const named = await client.prepare('DECLARE $id INTEGER; SELECT id FROM foo WHERE id = $id');
    const positional = await client.prepare('SELECT id FROM foo WHERE id > ? AND id < ?');
    expect(named).toMatchObject({ variables: ['$id'], plan: expect.stringContaining('foo') });
    await client.execute('ALTER TABLE foo (ADD extra STRING)');
    expect(await client.query(JSON.parse(JSON.stringify(named)), { variables: { $id: 7 } })).toEqual([{ id: 7 }]);
    expect(idsOf(await client.query(positional, { variables: [3, 6] }))).toEqual([4, 5]);
    expect(await failure(client.query(named))).toMatchObject({ retryable: false });
  });

  test('the parts of a parallel query give each row once, and a sorted or aggregate one has none', async () => {
    const prepared = await client.prepare('select * from foo');
    const parts = await Promise.all(
      IDS.slice(1, 11).map((number) => client.query(prepared, { part: { number, of: 10 } })),
    );
    expect(idsOf(parts.flat())).toEqual(IDS);
    expect(Math.max(...parts.map(({ length }) => length))).toBeLessThan(50);
    for (const part of [
      { number: 0, of: 2 },
      { number: 3, of: 2 },
      { number: 1, of: prepared.maxParts + 1 },
    ]) {
      expect(await failure(client.query(prepared, { part }))).toMatchObject({ retryable: false });
    }
    for (const statement of ['select count(*) from foo', 'select * from foo order by name']) {
      expect((await client.prepare(statement)).maxParts).toBe(0);
    }
  });

  test('memory, math context and options out of range', async () => {
    const sort = (options) => client.query('SELECT * FROM foo ORDER BY name', options);
    expect(await sort({ maxMemoryBytes: 1000 })).toEqual(await sort({}));
    const collect = (options) =>
      client.query('SELECT array_collect(?) FROM foo', { variables: ['x'.repeat(70_000)], ...options });
    expect(await collect({})).toHaveLength(1);
    expect(await failure(collect({ maxMemoryBytes: 1000 }))).toMatchObject({
      code: 'LIMIT_EXCEEDED',
      limit: 'GROUP_SIZE',
    });
    const third = (mathContext) => client.query('SELECT n / 3 AS q FROM foo WHERE id = 2', { mathContext, json: true });
    expect(await third({ precision: 3 })).toEqual(['{"q":0.667}']);
    expect(await third({ precision: 3, rounding: 'DOWN' })).toEqual(['{"q":0.666}']);
    for (const options of [{ pageSize: -1 }, { maxReadKB: -1 }, { maxWriteKB: -1 }, { timeoutMs: 0 }]) {
      expect(await failure(client.query('SELECT * FROM foo', options))).toMatchObject({ code: 'INVALID_ARGUMENT' });
    }
  });

  test('statements that write take a namespace, metadata, durability and limits', async () => {
    await client.execute('CREATE NAMESPACE ns');
    await client.execute('CREATE TABLE ns:foo (s INTEGER, id INTEGER, v STRING, PRIMARY KEY (SHARD(s), id))');
    const [namespace, table] = ['ns', client.table('ns:foo')];
    const durability = { masterSync: 'NO_SYNC', replicaSync: 'NO_SYNC', acks: 'MAJORITY' };
    for (const id of [1, 2, 3]) {
      const options = { namespace, durability, metadata: { id }, variables: [id, 'x'.repeat(1500)] };
      expect(await client.query('INSERT INTO foo VALUES (1, ?, ?)', options)).toEqual([{ NumRowsInserted: 1 }]);
    }
    expect(await client.query('SELECT * FROM sysdefault:foo', { namespace })).toHaveLength(IDS.length);
    const update = "UPDATE ns:foo f SET f.v = f.v || '!' WHERE s = 1";
    for (const limit of [{ pageSize: 2 }, { maxWriteKB: 1 }]) {
      expect(await failure(client.query(update, limit))).toMatchObject({ code: 'LIMIT_EXCEEDED' });
    }
    expect((await table.get({ s: 1, id: 2 })).metadata).toEqual({ id: 2 });
    expect(await client.query(update)).toEqual([{ NumRowsUpdated: 3 }]);
    expect((await table.get({ s: 1, id: 2 })).metadata).toBeUndefined();
  });
});

describe('the command line', () => {
  test('sql runs a script, shows tables or JSON, and points at a mistake', async () => {
    const script = `CREATE TABLE pets (id LONG, name STRING, PRIMARY KEY (id));
      INSERT INTO pets VALUES (9007199254740993, 'Rex; the dog');
      SELECT * FROM pets;
      SELECT nam FROM pets;
      DROP TABLE pets;`;
    const { code, stdout, stderr } = await store.cli(['sql'], script);
    expect(stdout).toContain(
      ' id               | name\n------------------+--------------\n 9007199254740993 | Rex; the dog\n(1 row)',
    );
    expect(stderr).toMatch(/^error: standard input, line 4, column 14: .*nam.*\n {2}SELECT nam FROM pets\n {9}\^\n$/);
    expect(code).toBe(1);
    const byName = ['--var', 'name=Rex; the dog', '-e', 'DECLARE $name STRING; SELECT id FROM pets WHERE name = $name'];
    expect(await store.cli(['sql', '--json', ...byName])).toEqual({
      code: 0,
      stdout: '{"id":9007199254740993}\n',
      stderr: '',
    });
  });

  test('an export that fails leaves an earlier file as it was', async () => {
    const file = join(store.directory, 'kept.jsonl');
    await writeFile(file, 'earlier');
    expect(await store.cli(['export', 'nowhere', '-o', file])).toMatchObject({
      code: 1,
      stderr: expect.stringMatching(/^error: .*nowhere.*\n$/),
    });
    expect(await readFile(file, 'utf8')).toBe('earlier');
  });

  test('an export to a symbolic link writes the file that it leads to', async () => {
    const [file, link] = ['target.jsonl', 'link.jsonl'].map((name) => join(store.directory, name));
    await writeFile(file, 'earlier');
    await symlink(file, link);
    expect(await store.cli(['export', 'foo', '-o', link])).toMatchObject({ code: 0 });
    expect(await readFile(file, 'utf8')).toMatch(/^{"id":0,/);
    expect(await readlink(link)).toBe(file);
  });

  test('an empty KVSTORE_CREDENTIALS counts as none, as it does for the client', async () => {
    const env = { KVSTORE_ENDPOINT: store.endpoint, KVSTORE_CREDENTIALS: '' };
    expect(await run([process.execPath, 'dist/cli/main.js', 'status'], { env })).toContain('master');
  });

  test('a bad endpoint gets one line', async () => {
    const { code, stderr } = await spawnKvstore(['sql', '--endpoint', 'http://x', '-e', 'SHOW TABLES']).finished;
    expect([code, stderr]).toEqual([
      1,
      'error: "http://x" is not an endpoint. Write HOST:PORT, as in 127.0.0.1:5088.\n',
    ]);
  });
});

test('each example prints what its comments say', async () => {
  const names = (await readdir('examples')).filter((name) => name.endsWith('.js'));
  expect(names).not.toEqual([]);
  for (const path of names.map((name) => join('examples', name))) {
    const promised = [...(await readFile(path, 'utf8')).matchAll(/\/\/ => (.*)/g)].map(([, line]) => `${line}\n`);
    const env = { ...process.env, KVSTORE_ENDPOINT: store.endpoint, FORCE_COLOR: '0' };
    expect((await promisify(execFile)(process.execPath, [path], { env })).stdout, path).toBe(promised.join(''));
  }
});
