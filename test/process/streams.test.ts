// A subscriber of real processes, through failovers, voided writes, cleaning, a move and a member that is rebuilt.
import { once } from 'node:events';
import { rm } from 'node:fs/promises';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { connect } from '../../client/index.js';
import { drain, LEDGER_TABLE, Ledger, take } from '../support/change-ledger.js';
import { failure } from '../support/shared-store.js';
import { eventually, PATIENT_MS, spawnKvstore, startStore, type TestStore } from '../support/store.js';

const UNCOMMITTED = { masterSync: 'WRITE_NO_SYNC', replicaSync: 'NO_SYNC', acks: 'NONE' };
const SPEC = {
  replicationFactor: 3,
  streams: { maxSize: '2Mi' },
  engine: { logFileBytes: 131_072, checkpointBytes: 262_144 },
};

let store: TestStore;

/** On the same port, so that clients go on. */
async function restart(shards, meanwhile = async () => {}) {
  await store.stop();
  await meanwhile();
  await store.start({ args: [...(await store.specArgs({ ...SPEC, shards })), '--port', store.endpoint.split(':')[1]] });
}

const signal = (name, ...nodes) => nodes.forEach(({ pid }) => process.kill(pid, name));

/** Pauses the master until the others have chosen another. `lose` has the replicas that must not hear its last words. */
async function depose({ epoch, master }, lose) {
  signal('SIGSTOP', master);
  signal('SIGKILL', ...lose);
  try {
    await eventually('there is a new master', async () => {
      const shard = (await store.client.status()).shards[0];
      return shard.epoch > epoch && shard.replicas.some(({ role }) => role === 'master');
    });
  } finally {
    signal('SIGCONT', master);
  }
  return store.settled();
}

/** Has the master take a write that no replica gets. False if an election came first, as on a slow machine it may. */
async function voidsWrite(id) {
  const shard = await store.settled();
  const table = store.connect({ endpoint: shard.master.endpoint }).table('doomed');
  await table.get({ id });
  signal('SIGSTOP', ...shard.replicas);
  const options = { durability: UNCOMMITTED, timeoutMs: 5000, retry: { maxAttempts: 1 } };
  const taken = await table.put({ id }, options).then(
    () => true,
    () => false,
  );
  await depose(shard, shard.replicas);
  return taken && !(await table.get({ id }));
}

beforeAll(async () => {
  store = await startStore();
  await store.client.execute(LEDGER_TABLE);
  await store.client.execute('CREATE TABLE doomed (id INTEGER, PRIMARY KEY (id))');
  await restart(1);
});
afterAll(() => store.remove());

test('a subscriber gets each committed write once and in order, and none that was voided', async () => {
  const client = connect({ endpoint: store.endpoint, timeoutMs: 4 * PATIENT_MS });
  onTestFinished(() => client.close());
  const events = [];
  const options = { tables: ['ledger', 'doomed'], name: 'ours' };
  let subscription = await client.subscribe(options);
  const { position: first } = subscription;
  let following = drain(subscription, events);
  // The subscriber is kept within the retention, however slow the machine.
  let room = 150;
  const ledger = new Ledger(client, { paddingLength: 2000, mayGoOn: ({ total }) => total - events.length < room });
  await ledger.advance(300);

  signal('SIGKILL', (await store.settled()).master);
  await ledger.advance(300);

  for (let id = 0; !(await voidsWrite(id)); ) id++;
  await ledger.advance(1200);

  // The subscriber stops at a checkpoint, and the writers go on. Then one member is rebuilt, and becomes master.
  subscription.cancel();
  await subscription.checkpoint();
  await restart(1, () => rm(join(store.directory, 'data', 'store-0-1'), { recursive: true }));
  let shard = await store.settled();
  while (shard.master.name !== 'store-0-1') {
    const other = shard.replicas.find(({ name }) => name !== 'store-0-1');
    signal('SIGSTOP', other);
    room += 20;
    await ledger.advance(10);
    shard = await depose(shard, [other]);
  }
  subscription = await client.subscribe({ ...options, from: 'checkpoint' });
  following = drain(subscription, events);
  await ledger.advance(300);

  await restart(2);
  signal('SIGKILL', (await store.settled(1)).master);
  await ledger.advance(300);
  await ledger.stop();
  const survivors = (await client.table('doomed').scan()).map(({ row }) => row);
  await following.reached(ledger.total + survivors.length);
  subscription.cancel();
  const eventsOf = (name) => events.filter(({ table }) => table === name);
  ledger.expectExactly(eventsOf('ledger'));
  expect(eventsOf('doomed').map(({ row }) => row)).toEqual(survivors);
  expect(new Set(events.map(({ shard }) => shard))).toEqual(new Set([0, 1]));
  const fromFirst = await client.subscribe({ ...options, from: { position: first } });
  expect((await failure(take(fromFirst, ledger.total))).code).toBe('POSITION_GONE');
});

test('kvstore watch prints a line for each change, and goes on from its checkpoint', async () => {
  await store.client.execute('CREATE TABLE notes (id LONG, text STRING, PRIMARY KEY (id)) ENABLE BEFORE IMAGE');
  const notes = store.client.table('notes');
  const id = 2n ** 60n + 1n;
  const live = spawnKvstore(['watch', 'notes', '--limit', '1', '--name', 'cli', '--endpoint', store.endpoint]);
  await once(live.child.stderr, 'data');
  await notes.put({ id, text: 'two\nlines' });
  await notes.delete({ id }, { metadata: { why: 1 } });
  expect(await live.finished).toMatchObject({
    code: 0,
    stdout: expect.stringMatching(/^\S+Z put notes {"id":1152921504606846977,"text":"two\\nlines"}\n$/),
  });

  const resumed = await store.cli(['watch', 'notes', '--name', 'cli', '--limit', '1', '--json', '--before-images']);
  expect(resumed.stdout).toContain('"key":{"id":1152921504606846977}');
  expect(JSON.parse(resumed.stdout)).toMatchObject({
    type: 'delete',
    table: 'notes',
    metadata: { why: 1 },
    before: { text: 'two\nlines' },
  });
  const all = await store.cli(['watch', 'notes', '--from', 'start', '--limit', '2', '--json']);
  expect(
    all.stdout
      .trimEnd()
      .split('\n')
      .map((line) => JSON.parse(line).type),
  ).toEqual(['put', 'delete']);
  await store.client.execute('DROP TABLE notes');
  await store.client.execute('CREATE TABLE notes (id LONG, PRIMARY KEY (id))');
  await notes.put({ id: 7 });
  const again = ['watch', 'notes', '--name', 'cli', '--limit', '1'];
  const told = expect.stringContaining('Table notes was dropped');
  expect(await store.cli(again)).toMatchObject({ code: 1, stdout: '', stderr: told });
  expect(await store.cli([...again, '--pass-dropped'])).toMatchObject({
    code: 0,
    stdout: expect.stringContaining('put notes {"id":7}'),
    stderr: told,
  });
  expect(await store.cli(['watch', 'nowhere'])).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('no table nowhere'),
  });
});
