// What continuations give away, how long they are, what becomes of spoiled ones, and how an upgraded store gets its key.
import { createHash } from 'node:crypto';
import { afterAll, beforeAll, describe, expect, test, vi } from 'vitest';
import { KEY_TYPES, randomValue } from '../../model/testing/random-values.js';
import { systemClock } from '../../runtime/clock.js';
import { below, pick, seededRandom } from '../../runtime/random.js';
import { failure } from '../../test/support/shared-store.js';
import { deadline, reading, TableCluster, until } from '../../test/support/table-cluster.js';
import { CONTINUATION_KEY } from '../tables/catalog/secrets.js';
import { keyEntryIn, RELEASE_FORM_GRACE_MS } from '../tables/continuations/key.js';
import { pack, unpack } from './executor/packing.js';
import { packPrepared, packWithDigest } from './executor/tokens.js';

const SEED = Number(process.env.KVSTORE_SEED ?? 1);
const ROWS = 60;
let store: TableCluster;

const STATEMENTS = [
  'SELECT n FROM guest',
  'SELECT n FROM guest ORDER BY room DESC',
  'SELECT n FROM guest ORDER BY essay',
  'SELECT n FROM guest ORDER BY substring(essay, 0, 3000)',
  'SELECT count(*) FROM guest GROUP BY room',
  'SELECT count(*) FROM guest GROUP BY essay',
  'SELECT size(array_collect(essay)) FROM guest GROUP BY room',
];

const query =
  (statement) =>
  (continuation?, node = 0, options = {}) =>
    store.page(statement, { limit: 4, continuation, node, ...options });
const scan =
  (more) =>
  async (continuation?, node = 0) => {
    const { rows, catalog } = store.nodes[node].tables;
    const page = await rows.scan({ table: catalog.table('guest'), limit: 4, continuation, ...more }, reading());
    return { ...page, items: page.items.map(({ key }) => key.toString('hex')) };
  };
const READS = [
  ...STATEMENTS.map((statement) => [statement, query(statement)]),
  ['a table scan', scan({})],
  ['an index scan', scan({ index: 'by_room', reverse: true })],
];

/** Sends each page to the next node. */
async function walk(read) {
  const tokens = [];
  const items = await store.pages((continuation) => {
    if (continuation) tokens.push(continuation);
    return read(continuation, tokens.length % 3);
  });
  return { tokens, items };
}

function spoiled(random, token) {
  const at = below(random, token.length);
  const flipped = Buffer.from(token);
  flipped[at] ^= 1 << below(random, 8);
  const longer = Buffer.concat([token.subarray(0, at), random.bytes(1 + below(random, 40)), token.subarray(at)]);
  return pick(random, [flipped, flipped, longer, token.subarray(0, Math.max(at, 1))]);
}

const sorted = (texts: string[]) => texts.toSorted();

const codeOf = (promise) =>
  promise.then(
    () => 'OK',
    (error) => error.code ?? error.stack,
  );

beforeAll(async () => {
  store = await TableCluster.start({ shards: 3, partitions: 4096 });
  await store.ddl('CREATE TABLE guest (name STRING, n INTEGER, room STRING, essay STRING, PRIMARY KEY (name))');
  await store.ddl('CREATE INDEX by_room ON guest (room)');
  const opening = Array.from({ length: 50 }, (_, i) => createHash('sha256').update(`${i}`).digest('hex')).join('');
  const rowOf = (n) => ({
    name: `hidden ${n}`,
    n,
    room: `hidden ${n % 12}`,
    essay: `hidden ${opening} ${(n * 7) % ROWS}`,
  });
  await Promise.all(Array.from({ length: ROWS }, (_, n) => store.put('guest', rowOf(n))));
});

afterAll(() => store.close());

describe.each(READS)('the continuations of %s', (_, read) => {
  test('are short, show no row, and need no node to remember them', async () => {
    const { tokens, items } = await walk(read);
    expect(tokens.length).toBeGreaterThan(1);
    for (const token of tokens) {
      expect(token.toString('base64url').length).toBeLessThan(700);
      expect(token.includes('hidden')).toBe(false);
    }
    // The last page has let go of whatever was held.
    const before = (await read()).items;
    const rest = await store.pages((continuation = tokens[0]) => read(continuation, 2));
    expect([...before, ...rest]).toEqual(items);
  });

  test('are refused after any change', async () => {
    const random = seededRandom(SEED);
    const { continuation } = await read();
    const codes = new Set();
    for (let i = 0; i < 200; i++) codes.add(await codeOf(read(spoiled(random, continuation))));
    expect([['INVALID_ARGUMENT'], ['CONTINUATION_EXPIRED']], `seed ${SEED}`).toContainEqual([...codes]);
  });
});

test("a scan's continuation is for its own range and direction", async () => {
  const { continuation } = await scan({})();
  for (const other of [{ reverse: true }, { key: new Map([['name', 'hidden 7']]) }])
    expect(await codeOf(scan(other)(continuation))).toBe('CONTINUATION_EXPIRED');
});

test('a prepared statement that is spoiled or made up is refused', async () => {
  const random = seededRandom(SEED + 1);
  const good = packPrepared({ statement: STATEMENTS[0] });
  const forged = (body) =>
    Buffer.concat([body, createHash('sha256').update('prepared').update(body).digest().subarray(0, 16)]);
  const codes = new Set();
  for (let i = 0; i < 1000; i++) {
    const source = i % 2 === 0 ? spoiled(random, good) : forged(spoiled(random, good.subarray(0, -16)));
    codes.add(await codeOf(store.page('', { source })));
  }
  const harmless = ['OK', 'INVALID_ARGUMENT', 'SYNTAX_ERROR', 'QUERY_ERROR', 'TABLE_NOT_FOUND'];
  expect([...codes].filter((code) => !harmless.includes(code))).toEqual([]);
  expect(codes).toContain('SYNTAX_ERROR');
  const swollen = forged(pack([STATEMENTS[0], undefined, Array(100_000).fill(new Map())]));
  expect(await codeOf(store.page('', { source: swollen }))).toBe('INVALID_ARGUMENT');
});

describe('a store with a node that may be of the release', () => {
  const requestOf = (statement) => pack([statement, '', pack([]), undefined, undefined]);
  const fieldsOf = (token) => unpack(token.subarray(0, -16));
  const hasKey = ({ tables }) => keyEntryIn(tables.catalog) !== undefined;
  const sealedItems = new Map();
  let silence;

  beforeAll(async () => {
    for (const [name, read] of READS) sealedItems.set(name, sorted((await walk(read)).items));
    silence = vi.spyOn(store.tables.peers, 'callEveryNode').mockResolvedValue([{ shard: 0 }, { shard: 1 }]);
    await store.ended(
      store.tables.editCatalog({ statement: 'test' }, deadline(), (draft) =>
        draft.putEntry(CONTINUATION_KEY, undefined),
      ),
    );
  });

  test.each(READS)("gives the same rows for %s with the release's continuations", async (name, read) => {
    const { tokens, items } = await walk(read);
    expect(tokens.map((token) => token[0])).toEqual(tokens.map(() => 1));
    expect(sorted(items)).toEqual(sealedItems.get(name));
  });

  test.each(STATEMENTS)('finishes %s from no more than the release puts in them', async (statement) => {
    const rows = await store.pages((token) => {
      const bare = token && packWithDigest(requestOf(statement), fieldsOf(token).slice(0, 10));
      return query(statement)(bare, 0, { maxReadBytes: 15_000, limit: 25 });
    });
    expect(sorted(rows)).toEqual(sealedItems.get(statement));
  });

  test('takes over the rows and groups that one carries', async () => {
    for (const statement of ['SELECT n FROM guest ORDER BY n', 'SELECT count(*) FROM guest GROUP BY n / 7']) {
      const rows = await store.pages((token) => {
        const unheld = token && packWithDigest(requestOf(statement), fieldsOf(token).with(7, 'of the release'));
        return store.page(statement, { continuation: unheld, maxReadBytes: 10_000 });
      });
      expect(rows).toEqual(await store.query(statement));
    }
  });

  test('survives made-up ones', async () => {
    const random = seededRandom(SEED + 2);
    const anything = () =>
      pick(random, [[], [[]], undefined, below(random, 300), randomValue(random, pick(random, KEY_TYPES))]);
    const changed = (value) => {
      if (!Array.isArray(value) || value.length === 0 || below(random, 6) === 0) return anything();
      const place = below(random, value.length);
      return value.with(place, changed(value[place]));
    };
    const codes = new Set();
    for (const statement of STATEMENTS) {
      const { continuation } = await query(statement)(undefined, 0, { maxReadBytes: 15_000 });
      for (let i = 0; i < 40; i++) {
        const fields = [changed(fieldsOf(continuation).slice(0, 10))].flat();
        codes.add(await codeOf(query(statement)(packWithDigest(requestOf(statement), fields))));
      }
    }
    expect(sorted([...codes]), `seed ${SEED}`).toEqual(['CONTINUATION_EXPIRED', 'INVALID_ARGUMENT', 'OK']);
  });

  test('gets its key once every node answers, and takes the earlier continuations for an hour more', async () => {
    const firstPages = await Promise.all(READS.map(([, read]) => read()));
    expect([silence.mock.calls.length > 0, store.nodes.some(hasKey)]).toEqual([true, false]);
    silence.mockRestore();
    await until(() => store.nodes.every(hasKey));
    for (const [i, [name, read]] of READS.entries()) {
      const { tokens, items } = await walk((continuation = firstPages[i].continuation, node) =>
        read(continuation, node),
      );
      expect(tokens.filter((token) => token.includes('hidden'))).toEqual([]);
      expect(sorted([...firstPages[i].items, ...items])).toEqual(sealedItems.get(name));
    }
    const later = vi.spyOn(systemClock, 'nowMs').mockReturnValue(Date.now() + RELEASE_FORM_GRACE_MS);
    for (const [i, [, read]] of READS.entries())
      expect((await failure(read(firstPages[i].continuation))).message).toContain('continuation');
    later.mockRestore();
  });
});
