// For each limit in docs/limits.md, input that is past it.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { Decimal } from '../../model/decimal.js';
import { LIMITS } from '../../model/limits.js';
import { SetRegionRequest } from '../../proto/gen/kvstore/v1/regions.js';
import { OpenStreamRequest, SaveCheckpointRequest } from '../../proto/gen/kvstore/v1/streams.js';
import { eventually, spawnKvstore } from '../support/store.js';
import { type CappedStore, MIB } from './capped-store.js';
import type { Door } from './doors.js';

export interface Probe {
  /** What the refusal must say. */
  readonly says: RegExp;
  /** For a limit that the other protocol has no way to reach. */
  readonly only?: Door['name'];
  /** For a limit that a store of one shard cannot reach. */
  readonly ownStore?: { shards: number; replicas: number };
  /** Brings the store up to the limit, once. */
  readonly before?: (store: CappedStore, grpc) => Promise<unknown>;
  readonly past: (door, store: CappedStore) => Promise<unknown>;
  readonly after?: (store: CappedStore) => Promise<unknown>;
}

const times = <T>(count: number, make: (i: number) => T) => Array.from({ length: count }, (_, i) => make(i));
const text = (length: number) => 'x'.repeat(length);
const list = (count: number, make: (i: number) => string) => times(count, make).join(', ');
const COLUMNS = '(g INTEGER, id STRING, text STRING, n NUMBER, doc JSON, PRIMARY KEY (SHARD(g), id))';
const tags = (count: number, length: number) => times(count, (i) => String(i).padEnd(length, '-'));
const put =
  (row: object, table = 'plain') =>
  (door: Door) =>
    door.put(table, { g: 0, id: 'a', ...row });
const rowsOf = (count: number, g: number, row: object = {}) => times(count, (i) => ({ g, id: String(i), ...row }));
const define = (statement: string) => (door: Door) => door.define(statement);
const table = (name: string, columns = '') => `CREATE TABLE ${name} (${columns}id INTEGER, PRIMARY KEY (id))`;
const wideEnum = (name: string) => table(name, `e ENUM(${list(15_000, (i) => `s${i}`.padEnd(60, '_'))}), `);

async function inTurn(count: number, step: (i: number) => Promise<unknown>): Promise<void> {
  for (let i = 0; i < count; i++) await step(i);
}

async function up(store: CappedStore, ...args: string[]): Promise<void> {
  const { child, finished } = spawnKvstore(['up', '--port', '0', '--data', join(store.directory, 'other'), ...args]);
  child.stdout.on('data', () => child.kill('SIGINT'));
  const { code, stderr } = await finished;
  if (code !== 0) throw new Error(stderr);
}

function fileOf(store: CappedStore, name: string, contents: string): string {
  writeFileSync(join(store.directory, name), contents);
  return join(store.directory, name);
}

export async function prepareProbes({ client }: CappedStore): Promise<void> {
  for (const name of ['plain', 'tagged']) await client.execute(`CREATE TABLE ${name} ${COLUMNS}`);
  await client.execute('CREATE INDEX one ON tagged (doc[] AS STRING)');
  await client.execute('CREATE INDEX two ON tagged (doc[] AS STRING, text)');
}

const largeRows = (store: CappedStore) =>
  inTurn(5, (i) => store.client.table('plain').put({ g: 1, id: String(i), text: text(15 * MIB) }));
const checkpoint = async (door, name: string) => {
  door.position ??= (await door.call('openStream', OpenStreamRequest.fromPartial({ tables: ['plain'] }))).position;
  return door.call('saveCheckpoint', SaveCheckpointRequest.fromPartial({ name, position: door.position }));
};

/** By the first cell of the limit's row. */
export const PROBES: Record<string, Probe[]> = {
  'Primary key, raw key or index key, encoded': [
    { says: /8192/, past: put({ id: text(8200) }) },
    { says: /8192/, past: put({ doc: [text(8200)] }, 'tagged') },
    { says: /8192/, only: 'gRPC', past: (_, { client }) => client.keys.put(`/${text(8200)}`, Buffer.of()) },
  ],
  'Row with its metadata, encoded; raw value': [
    { says: /16777216/, past: put({ text: text(16 * MIB) }) },
    { says: /16777216/, past: (door) => put({ text: text(39 * MIB) })(door) },
    { says: /16777216/, only: 'gRPC', past: (_, { client }) => client.keys.put('/a', Buffer.alloc(16 * MIB + 1)) },
  ],
  'Values in a row': [{ says: /1000000/, past: (door) => put({ doc: Array(1_000_000).fill(0) })(door) }],
  'Values in all the rows, keys and variables of a request': [
    { says: /2000000/, past: (door) => put({ doc: Array(2_000_001).fill(true) })(door) },
    { says: /2000000/, past: (door) => put({ doc: Array(1_000_000).fill(new Map()) })(door) },
    { says: /2000000/, past: (door) => door.batch('plain', rowsOf(1000, 0, { doc: Array(2001).fill(1) })) },
  ],
  'Nesting of arrays, maps and records in a value': [
    { says: /128/, past: put({ doc: times(129, () => 0).reduce((inner) => [inner], 0) }) },
    { says: /128/, past: put({ doc: times(1000, () => 0).reduce((inner) => [inner], 0) }) },
  ],
  'Digits of a `NUMBER`': [{ says: /10000/, past: put({ n: new Decimal('7'.repeat(10_001)) }) }],
  'Entries of one row in one index': [{ says: /10000/, past: put({ doc: tags(10_001, 5) }, 'tagged') }],
  'Entries of one row in all indexes': [{ says: /16777216/, past: put({ doc: tags(5000, 2000) }, 'tagged') }],
  'Time to live': [{ says: /2000000/, past: (door) => door.put('plain', { g: 0, id: 'a' }, 2_000_001) }],

  'Message by gRPC; body by HTTP': [{ says: /75497472|67108864/, past: (door) => door.send(Buffer.alloc(73 * MIB)) }],
  'Row, key or variable as it is sent': [{ says: /41943040/, past: (door) => put({ text: text(40 * MIB) })(door) }],
  'Fields of a gRPC message, apart from those inside values': [
    {
      says: /200000/,
      only: 'gRPC',
      past: (door) => door.call('batch', Buffer.alloc(30 * MIB, '0a00', 'hex'), (b) => b),
    },
  ],
  'Calls in one message of `Multiplex`': [
    {
      says: /16384/,
      only: 'gRPC',
      past: (door) =>
        new Promise((_, reject) =>
          door
            .stream(Buffer.alloc(2 * 16_385, '0a00', 'hex'))
            .on('error', reject)
            .resume(),
        ),
    },
  ],
  'Operations in a batch': [{ says: /1000/, past: (door) => door.batch('plain', rowsOf(1001, 0)) }],
  'Rows or values of a batch': [
    { says: /33554432/, past: (door) => door.batch('plain', rowsOf(33, 0, { text: text(MIB) })) },
  ],
  'Earlier rows that a batch returns': [
    { says: /33554432/, before: largeRows, past: (door) => door.batch('plain', rowsOf(3, 1), true) },
  ],
  'All that one atomic write stores: rows, index entries and returned rows': [
    { says: /50331648/, past: (door) => door.batch('tagged', rowsOf(4, 0, { doc: tags(2500, 2000) })) },
  ],
  'Records removed by one multi-delete': [
    {
      says: /100000/,
      // Oracle's protocol deletes a larger range in parts.
      only: 'gRPC',
      before: ({ client }) =>
        inTurn(101, (n) => client.table('plain').batch(times(1000, (i) => ({ put: { g: 2, id: `${n}/${i}` } })))),
      past: (_, { client }) => client.table('plain').multiDelete({ g: 2 }),
    },
  ],
  'Returned rows of a writing statement that a client keeps unread': [
    {
      says: /64 MiB|67108864/,
      only: 'gRPC',
      before: (store) => inTurn(70, (g) => store.client.table('plain').put({ g: 100 + g, id: 'a', text: text(MIB) })),
      async past(_, store) {
        const client = store.connect();
        const results = client.query('DELETE FROM plain WHERE g >= 100 RETURNING *');
        await client.close();
        for await (const _ of results);
      },
    },
  ],
  Statement: [
    { says: /1048576/, past: (door) => door.query(`SELECT * FROM plain WHERE id = '${text(MIB)}'`) },
    { says: /100000/, past: (door) => door.query(`SELECT [${list(50_001, () => '1')}] FROM plain`) },
    { says: /100\b/, past: (door) => door.query(`SELECT ${'['.repeat(101)}1${']'.repeat(101)} FROM plain`) },
  ],

  'Request, as a share of the memory budget': [
    { says: /memory budget of \d+ MiB/, past: (door) => door.send(Buffer.alloc(63 * MIB)) },
  ],

  'Table name, with its ancestors': [{ says: /256/, past: define(table(text(257))) }],
  'Column, field or index name': [
    { says: /64/, past: define(table('t', `${text(65)} STRING, `)) },
    { says: /64/, past: define(`CREATE INDEX ${text(65)} ON plain (n)`) },
  ],
  'Namespace name': [{ says: /128/, past: define(`CREATE NAMESPACE ${text(129)}`) }],
  'Columns of a primary key; fields of an index': [
    {
      says: /64/,
      past: define(`CREATE TABLE t (${list(65, (i) => `c${i} INTEGER`)}, PRIMARY KEY (${list(65, (i) => `c${i}`)}))`),
    },
    { says: /64/, past: define(`CREATE INDEX wide ON plain (${list(65, (i) => `doc.f${i} AS STRING`)})`) },
  ],
  'Indexes of a table': [
    {
      says: /256/,
      async before({ client }) {
        await client.execute(table('lined', 'doc JSON, '));
        await inTurn(256, (i) => client.execute(`CREATE INDEX i${i} ON lined (doc.f${i} AS STRING)`));
      },
      past: define('CREATE INDEX more ON lined (doc.more AS STRING)'),
      after: ({ client }) => client.execute('DROP TABLE lined'),
    },
  ],
  // A statement cannot have that many words, so its own limit answers first.
  'Symbols of an `ENUM`': [
    { says: /65536|100000/, past: define(table('t', `e ENUM(${list(65_537, (i) => `s${i}`)}), `)) },
  ],
  "Versions of a table's columns (each `ALTER TABLE (...)` makes one)": [
    {
      says: /255/,
      async before({ client }) {
        await client.execute(table('altered'));
        await inTurn(254, (i) => client.execute(`ALTER TABLE altered (ADD c${i} INTEGER)`));
      },
      past: define('ALTER TABLE altered (ADD more INTEGER)'),
      after: ({ client }) => client.execute('DROP TABLE altered'),
    },
  ],
  'All schemas of a store, as JSON': [
    {
      says: /16777216/,
      before: ({ client }) => inTurn(17, (i) => client.execute(wideEnum(`wide${i}`))),
      past: define(wideEnum('wider')),
      after: ({ client }) => inTurn(17, (i) => client.execute(`DROP TABLE wide${i}`)),
    },
  ],

  Shards: [{ says: /256/, only: 'gRPC', past: (_, store) => up(store, '--shards', '257') }],
  Partitions: [
    {
      says: /16384/,
      only: 'gRPC',
      past: async (_, store) => up(store, ...(await store.specArgs({ partitions: 16_385 }))),
    },
  ],
  'The key of encrypted backups': [31, 4097].map((length) => ({
    says: /32 to 4,?096/,
    only: 'gRPC',
    past: (_, store) => up(store, '--key-file', fileOf(store, 'key', text(length))),
  })),
  'Other regions': [
    { says: /128/, past: define(`CREATE REGION ${text(129)}`) },
    {
      says: /64/,
      async before({ client }, grpc) {
        await grpc.call('setRegion', SetRegionRequest.fromPartial({ name: 'here', local: true }));
        await inTurn(LIMITS.regions, (i) => client.execute(`CREATE REGION r${i}`));
      },
      past: define('CREATE REGION more'),
    },
  ],
  'Tables that one subscription names': [
    {
      says: /1000/,
      only: 'gRPC',
      past: (door) => door.call('openStream', OpenStreamRequest.fromPartial({ tables: times(1001, (i) => `t${i}`) })),
    },
  ],
  'Named subscriptions of one user': [
    { says: /128/, only: 'gRPC', past: (door) => checkpoint(door, text(129)) },
    {
      says: /10000/,
      only: 'gRPC',
      before: (_, grpc) => inTurn(100, (n) => Promise.all(times(100, (i) => checkpoint(grpc, `${n}/${i}`)))),
      past: (door) => checkpoint(door, 'more'),
    },
  ],
  'Table and system requests under way (more get the retryable `OVERLOADED`)': [
    {
      says: /1000/,
      // A request is under way until every shard has it, so this takes a store with a second shard, which is frozen.
      ownStore: { shards: 2, replicas: 1 },
      async before(store, grpc) {
        const { master } = await store.settled(1);
        process.kill(master.pid, 'SIGSTOP');
        const isKnown = async () =>
          (await store.client.status()).shards[1].replicas.every(({ role }) => role !== 'master');
        await eventually('the frozen node is given no more clients', isKnown);
        await sleep(3000);
        await inTurn(1000, (i) => grpc.define(table(`queued${i}`), false));
      },
      past: (door) => door.define(table('more'), false),
    },
  ],
};
