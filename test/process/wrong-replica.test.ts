// Real nodes, of which one has a wrong clock, or wrong contents.
import { existsSync } from 'node:fs';
import { mkdtemp, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test, vi } from 'vitest';
import { systemClock } from '../../runtime/clock.js';
import { systemDisk } from '../../storage-node/engine/disk/system-disk.js';
import { openReplicatedStore } from '../../storage-node/engine/open.js';
import { writeDifference } from '../../storage-node/engine/tools/difference.js';
import { eventually, spawnKvstore, TestStore } from '../support/store.js';

const DAY_MS = 86_400_000;
/** Shifts the wall clock of a process by what the file with its id says, on SIGUSR2. */
const SHIFTER = `const real = Date.now; let shiftMs = 0; Date.now = () => real() + shiftMs;
process.on('SIGUSR2', () => {
  const fs = require('node:fs');
  shiftMs = Number(fs.readFileSync(__dirname + '/shift-' + process.pid, 'utf8'));
  fs.rmSync(__dirname + '/shift-' + process.pid);
});`;

let store;
const count = async (client = store.client) => (await client.query('SELECT count(*) AS n FROM baskets'))[0].n;
const directoryOf = (name) => join(store.directory, 'data', name, 'data');

async function shift(pid, byMs) {
  const path = join(store.directory, `shift-${pid}`);
  await writeFile(path, String(byMs));
  process.kill(pid, 'SIGUSR2');
  await eventually('the clock has moved', async () => !existsSync(path));
}

beforeAll(async () => {
  store = new TestStore(await mkdtemp(join(tmpdir(), 'kvstore-test-')));
  const shifter = join(store.directory, 'shifter.cjs');
  await writeFile(shifter, SHIFTER);
  vi.stubEnv('NODE_OPTIONS', `--require ${shifter}`);
  // Small files, so that each few writes wake the cleaner.
  const engine = { logFileBytes: '64 KiB', checkpointBytes: '64 KiB' };
  await store.start({ shards: 1, replicas: 3, args: await store.specArgs({ engine, streams: { retention: '0s' } }) });
  await store.client.execute('CREATE TABLE baskets (id INTEGER, body STRING, PRIMARY KEY (id)) USING TTL 1 DAYS');
});
afterAll(() => store?.remove());

test('a replica that is days ahead and a master that is days behind lose no row, and stamp none early', async () => {
  const { master, replicas } = await store.settled();
  const table = store.client.table('baskets');
  const fill = async (from) => {
    for (let id = from; id < from + 60; id++) await table.put({ id, body: 'b'.repeat(20_000) });
  };
  await fill(0);
  await shift(replicas[0].pid, 4 * DAY_MS);
  await shift(master.pid, -4 * DAY_MS);
  await fill(60);
  await fill(120);
  expect((await table.get({ id: 179 })).expiresMs).toBeGreaterThan(Date.now() + DAY_MS - 60_000);
  const direct = store.connect({ consistency: { kind: 'time', lagMs: 0, timeoutMs: 10_000 } });
  for (let read = 0; read < 9; read++) expect(await count(direct)).toBe(180);
  await shift(replicas[0].pid, 0);
  await shift(master.pid, 0);
  expect(await store.cli(['compare'])).toMatchObject({ code: 0, stdout: expect.stringContaining('hold the same') });
});

test('a replica that has lost a table is found and rebuilt, and verify fails on one that is known to differ', async () => {
  await store.stop();
  const odd = 'store-0-2';
  const files = await openReplicatedStore({ directory: directoryOf(odd), disk: systemDisk, clock: systemClock });
  await files.applyThrough(files.last.seq);
  files.parts.forest.drop(files.parts.forest.trees.get('t1'));
  await files.verify();
  await files.close();
  await store.start();
  await store.settled();

  const found = await store.cli(['compare']);
  expect(found).toMatchObject({ code: 1, stdout: expect.stringContaining(`The contents of ${odd} differ`) });
  await eventually('the replicas agree', async () => (await store.cli(['compare'])).code === 0);
  expect(await count()).toBe(180);
  expect((await store.cli(['compare', '--shard', '7'])).stderr).toContain('There is no shard 7');

  await store.stop();
  await writeDifference(systemDisk, directoryOf(odd), { outvoted: true, reason: 'It is wrong.' });
  expect(await spawnKvstore(['verify', directoryOf(odd)]).finished).toMatchObject({
    code: 1,
    stdout: expect.stringContaining('It is wrong.'),
  });
});
