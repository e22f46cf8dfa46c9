// What queries read, how they page, and how they write, on three real shards.
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { Decimal } from '../../model/decimal.js';
import { failure } from '../../test/support/shared-store.js';
import { deadline, reading, TableCluster } from '../../test/support/table-cluster.js';

const ROWS = 2000;
let store: TableCluster;
/** Of one row, whose padding it is checked against. */
let rowBytes: number;

beforeAll(async () => {
  store = await TableCluster.start({ shards: 3, partitions: 12 });
  await store.ddl(
    'CREATE TABLE event (device INTEGER, seq INTEGER, level INTEGER, doc JSON, PRIMARY KEY (SHARD(device), seq))',
  );
  const rowOf = (device: number, seq: number) => {
    const n = device * 50 + seq;
    return { device, seq, level: (n * 7) % ROWS, doc: { code: `C${n}`, tags: [n, n + 1], padding: 'x'.repeat(200) } };
  };
  const batchOf = (device: number) =>
    Array.from({ length: 50 }, (_, seq) => ({ table: 'event', row: rowOf(device, seq) }));
  await Promise.all(Array.from({ length: ROWS / 50 }, (_, device) => store.batch(batchOf(device))));
  await store.ddl('CREATE INDEX by_level ON event (level)');
  await store.ddl('CREATE INDEX by_code ON event (lower(doc.code AS STRING))');
  await store.ddl('CREATE INDEX by_tag ON event (doc.tags[] AS INTEGER)');
  rowBytes = (await read('SELECT * FROM event WHERE device = 20 AND seq = 20')).readBytes;
  expect(Math.floor(rowBytes / 200)).toBe(1);
});

afterAll(() => store.close());

/** Reads pages until there are `rows` rows, or no more. A page may end early for lack of time. */
async function read(statement: string, { rows = Infinity, ...options } = {}) {
  const total = { items: [], readBytes: 0, continuation: options.continuation };
  do {
    const page = await store.page(statement, {
      ...options,
      limit: Math.min(rows, 1000),
      continuation: total.continuation,
    });
    total.items.push(...page.items);
    total.readBytes += page.readBytes;
    total.continuation = page.continuation;
  } while (total.continuation && total.items.length < rows);
  return total;
}

const parsed = async (statement: string, options = {}) =>
  (await store.query(statement, options)).map((row) => JSON.parse(row));

describe('bytes read', () => {
  test.each([
    ['SELECT * FROM event WHERE device = 3 AND seq = 7', 1, 1],
    ['SELECT * FROM event WHERE device = 3', 50, 50],
    ['SELECT * FROM event WHERE device = 3 AND seq > 10 AND seq <= 20.5', 10, 10],
    ['SELECT * FROM event WHERE device IN (1, 2, 99) AND seq BETWEEN 5 AND 6', 4, 4],
    ['SELECT * FROM event WHERE device >= 39', 50, 50],
    ['SELECT * FROM event WHERE level >= 100 AND level < 120', 20, 20],
    ['SELECT * FROM event WHERE level = 5 OR level = 1500', 2, 2],
    ['SELECT * FROM event e WHERE lower(e.doc.code) = "c77"', 1, 1],
    ['SELECT * FROM event e WHERE e.doc.tags[] =any 77', 2, 2],
    ['SELECT * FROM event ORDER BY level DESC LIMIT 6', 6, 12],
    ['SELECT * FROM event LIMIT 3 OFFSET 3', 3, 12],
    ['SELECT * FROM event a, event b WHERE a.device = b.device AND b.seq = a.seq + 1 AND a.level = 7', 1, 2],
  ])('%s reads only its range', async (statement, rows, mostRowsRead) => {
    const page = await read(statement);
    expect(page.items).toHaveLength(rows);
    expect(page.readBytes).toBeGreaterThan(0.9 * rows * rowBytes);
    expect(page.readBytes).toBeLessThan(1.2 * mostRowsRead * rowBytes);
  });

  test('an index that has every field in use spares the rows', async () => {
    const page = await read('SELECT device, level FROM event WHERE level < 100');
    expect(page.items).toHaveLength(100);
    expect(page.readBytes).toBeLessThan(100 * rowBytes * 0.1);
  });

  test('a query with the shard key needs no other shard', async () => {
    const { sql, tables } = store.nodes[0];
    const table = tables.catalog.table('event');
    const device = [0, 1, 2, 3, 4, 5, 6, 7].find(
      (id) => tables.partitionMap.owners[tables.local.partitionOf(table, table.encodeKey([id]))] === 0,
    );
    await Promise.all([store.nodes[1].stop(), store.nodes[2].stop()]);
    try {
      const page = await sql.execute(
        { source: { statement: `SELECT * FROM event WHERE device = ${device}` } },
        reading(),
      );
      expect(page.rows).toHaveLength(50);
    } finally {
      for (const node of store.nodes.slice(1)) await node.start();
    }
  });

  test('the plan says where each part runs', async () => {
    const statement = 'SELECT device, max(seq) FROM event e WHERE level < 9 AND e.doc.code != "a" GROUP BY device';
    expect((await store.nodes[0].sql.prepare({ statement }, deadline())).plan.split('\n')).toEqual([
      'On every shard:',
      '  Scan event by index by_level: e.level < 9',
      '  Filter: e.level < 9 AND e.doc.code != "a"',
      '  Send partial groups by e.device: max(e.seq)',
      'On the node that took the request:',
      '  Combine the groups',
      '  Return: e.device, max(e.seq)',
    ]);
  });
});

describe('pages', () => {
  const LARGE_SORT = 'SELECT e.doc, level FROM event e ORDER BY level + 1 DESC';
  const levelsOf = (rows: string[]) => rows.map((row) => JSON.parse(row).level);
  const DESCENDING = Array.from({ length: ROWS }, (_, i) => ROWS - 1 - i);

  test('a sort is read once, whichever nodes are asked, and again only if its node has lost it', async () => {
    const first = await read(LARGE_SORT, { rows: 700, node: 1 });
    const second = await read(LARGE_SORT, { rows: 700, continuation: first.continuation, node: 2 });
    const again = await read(LARGE_SORT, { rows: 700, continuation: first.continuation });
    expect([second.readBytes, again.readBytes, again.items]).toEqual([0, 0, second.items]);
    await store.nodes[1].failOver();
    const third = await read(LARGE_SORT, { rows: 700, continuation: second.continuation });
    expect(third.continuation).toBeUndefined();
    expect(third.readBytes).toBeGreaterThan((ROWS * rowBytes) / 2);
    expect(levelsOf([...first.items, ...second.items, ...third.items])).toEqual(DESCENDING);
  });

  test('a sort that is read in small pieces ends though each goes to another node, and says so if it keeps being lost', async () => {
    const maxReadBytes = 50_000;
    let node = 0;
    const roaming = store.pages((continuation) =>
      store.page(LARGE_SORT, { maxReadBytes, continuation, node: node++ % 3 }),
    );
    expect(levelsOf(await roaming)).toEqual(DESCENDING);
    const unlucky = store.pages(async (continuation) => {
      await store.nodes[1].failOver();
      return store.page(LARGE_SORT, { maxReadBytes, continuation, node: 1 });
    });
    expect((await failure(unlucky)).code).toBe('CONTINUATION_EXPIRED');
  });

  test('a continuation is refused if it is damaged, or from another query, or its index is gone', async () => {
    await store.ddl('CREATE INDEX by_seq ON event (seq)');
    const statement = 'SELECT * FROM event WHERE seq > ?';
    const { continuation } = await store.page(statement, { positional: [5], limit: 2 });
    const codeOf = async (options, text = statement) =>
      (await failure(store.page(text, { positional: [5], continuation, ...options }))).code;
    expect(await codeOf({ continuation: continuation.subarray(1) })).toBe('INVALID_ARGUMENT');
    expect(await codeOf({ positional: [6] })).toBe('INVALID_ARGUMENT');
    expect(await codeOf({}, 'DELETE FROM event WHERE seq > ?')).toBe('INVALID_ARGUMENT');
    await store.ddl('DROP INDEX by_seq ON event');
    expect(await codeOf({})).toBe('CONTINUATION_EXPIRED');
  });

  test('a query goes on as it began when a better index appears', async () => {
    const statement = 'SELECT device, seq FROM event WHERE seq < 2 ORDER BY seq';
    const first = await read(statement, { rows: 30 });
    await store.ddl('CREATE INDEX by_seq ON event (seq)');
    const rest = await read(statement, { continuation: first.continuation });
    const rows = [...first.items, ...rest.items];
    expect([rows.length, new Set(rows).size]).toEqual([80, 80]);
    await store.ddl('DROP INDEX by_seq ON event');
  });

  test('a long query lets other work run', async () => {
    let turns = 0;
    let running = true;
    const spin = () => running && setImmediate(() => spin(turns++));
    // Every shard is read on this node, and answers from its cache, so only the query itself can give way.
    const own = await TableCluster.start();
    await own.ddl('CREATE TABLE t (id INTEGER, a ARRAY(INTEGER), PRIMARY KEY (id))');
    await own.put('t', { id: 1, a: Array.from({ length: 400 }, (_, i) => i) });
    await own.query('SELECT * FROM t');
    spin();
    const rows = await own.query('SELECT count(*) AS n FROM t, t.a[] AS $x, t.a[] AS $y WHERE $x + $y = 10');
    running = false;
    await own.close();
    expect(rows).toEqual(['{"n":11}']);
    expect(turns).toBeGreaterThan(10);
  });
});

describe('prepared statements', () => {
  test('are right on any node after the schema has changed', async () => {
    await store.ddl('CREATE TABLE note (id INTEGER, old STRING, PRIMARY KEY (id))');
    await store.query('INSERT INTO note VALUES (1, "a")');
    const prepare = async (statement: string) => (await store.nodes[0].sql.prepare({ statement }, deadline())).prepared;
    const [all, old] = [
      await prepare('DECLARE $id LONG; SELECT * FROM note WHERE id = $id'),
      await prepare('SELECT old FROM note'),
    ];
    await store.ddl('ALTER TABLE note (DROP old, ADD fresh INTEGER DEFAULT 4)');
    expect(await parsed('', { source: all, variables: new Map([['id', 1]]), node: 2 })).toEqual([{ id: 1, fresh: 4 }]);
    expect((await failure(store.query('', { source: old }))).message).toBe('Line 1, column 8: Unknown column old.');
    expect((await failure(store.query('', { source: all }))).message).toContain('$id has been given no value');
    expect((await failure(store.query('', { source: all.subarray(2) }))).code).toBe('INVALID_ARGUMENT');
  });

  test('round NUMBER arithmetic as the request says', async () => {
    const third = (mathContext?) =>
      store.query('SELECT ? / 3 AS q FROM event LIMIT 1', { positional: [new Decimal(2)], mathContext });
    expect(await third()).toEqual([`{"q":0.${'6'.repeat(33)}7}`]);
    expect(await third({ precision: 3, rounding: 'DOWN' })).toEqual(['{"q":0.666}']);
    expect((await failure(third({ precision: 0, rounding: 'HALF_EVEN' }))).code).toBe('QUERY_ERROR');
  });
});

describe('writes', () => {
  beforeAll(() =>
    store.ddl('CREATE TABLE tally (owner STRING, id INTEGER, n INTEGER, doc JSON, PRIMARY KEY (SHARD(owner), id))'),
  );

  /** Sends each page again after a failover and a move, to another node, and expects the same answer. */
  async function retried(statement: string, options = {}) {
    return await store.pages(async (continuation) => {
      const request = { ...options, continuation, requestId: store.newRequestId() };
      const first = await store.page(statement, request);
      const [[from, owned]] = [...store.tables.partitionMap.byShard].sort((a, b) => b[1].length - a[1].length);
      await store.startMove(from, (from + 1) % 3, owned.length - 1);
      await store.moveEnded();
      await store.nodes[1].failOver();
      expect((await store.page(statement, { ...request, node: 2 })).items).toEqual(first.items);
      return first;
    });
  }

  test('apply once when they are sent again', async () => {
    expect(await retried('INSERT INTO tally VALUES (random_uuid(), 1, 0, {})')).toEqual(['{"NumRowsInserted":1}']);
    const [{ owner }, ...others] = await parsed('SELECT owner FROM tally');
    expect(others).toEqual([]);
    await retried(`UPDATE tally SET n = n + 1 WHERE owner = "${owner}"`);
    expect(await parsed('SELECT n FROM tally')).toEqual([{ n: 1 }]);
    await Promise.all(Array.from({ length: 29 }, (_, id) => store.put('tally', { owner: `o${id}`, id })));
    expect(await retried('DELETE FROM tally', { limit: 20 })).toEqual(['{"numRowsDeleted":30}']);
  });

  test('an UPDATE that fails or is too large changes nothing', async () => {
    await store.batch([0, 1, 2].map((id) => ({ table: 'tally', row: { owner: 'u', id, n: 2 - id } })));
    const update = (value: string, options = {}) =>
      failure(store.query(`UPDATE tally SET n = ${value} WHERE owner = "u"`, options));
    expect((await update('10 / n')).message).toBe('Line 1, column 22: Division by zero.');
    expect((await update('3000000000')).code).toBe('QUERY_ERROR');
    for (const limits of [{ limit: 2 }, { maxWriteBytes: 10 }, { maxReadBytes: 10 }])
      expect((await update('9', limits)).code).toBe('LIMIT_EXCEEDED');
    expect(await parsed('SELECT n FROM tally WHERE owner = "u"')).toEqual([{ n: 2 }, { n: 1 }, { n: 0 }]);
  });

  test('the clauses of an UPDATE see each other, and a copied value stays apart from its source', async () => {
    await store.put('tally', { owner: 'j', id: 1, doc: { list: [1, 2, 3], old: true } });
    const clauses = `PUT t.doc {"copy": t.doc.list, "__proto__": {"a": 1}}, ADD t.doc.list 1 seq_concat(7, 8),
      REMOVE t.doc.list[$element = 2], SET t.doc.copy[] = $ * 10, JSON MERGE t.doc WITH PATCH {"old": null}`;
    expect(await store.query(`UPDATE tally t ${clauses} WHERE owner = "j" AND id = 1 RETURNING doc`)).toEqual([
      '{"doc":{"list":[1,7,8,3],"copy":[10,20,30],"__proto__":{"a":1}}}',
    ]);
  });
});
