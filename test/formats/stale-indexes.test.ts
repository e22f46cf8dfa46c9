// Indexes whose entries 0.1.0 made by other rules give right answers from the first request on.
import { cpSync, readdirSync, readFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { temporaryDirectory } from '../../storage-node/engine/testing/temporary-directory.js';
import { TestStore } from '../support/store.js';

const FIXTURE = resolve('test/formats/stale-indexes');
const CASES = [
  ['by_atom', 'r.doc.v = 2305843009213693952'],
  ['by_cents', 'round(r.doc.price, 2) = 1.01'],
  ['by_number', 'r.doc.v = 2305843009213693952'],
  ['by_size', 'abs(n) = 7'],
  ['by_year', 'year(noted) = 2031'],
];

test.each(['data', 'backup'])('from its %s', async (part) => {
  const directory = temporaryDirectory();
  cpSync(join(FIXTURE, part), join(directory, part), { recursive: true });
  const store = new TestStore(directory);
  onTestFinished(() => store.stop());
  await store.start({ args: part === 'data' ? [] : ['--restore', join(directory, part), '--replicas', '1'] });
  const { client } = store;
  for (const [index, where] of CASES) {
    const found = async () => {
      const rows = await client.query(`SELECT /*+ FORCE_INDEX(readings ${index}) */ id FROM readings r WHERE ${where}`);
      return rows.map(({ id }) => id).sort((a, b) => a - b);
    };
    expect(await found(), index).toEqual([1, 2]);
    // A scan waits for the rebuild, and would show an entry that was left over.
    expect(await client.table('readings').scan({ index }), index).toHaveLength(3);
    expect(await found(), index).toEqual([1, 2]);
  }
  expect(await client.table('keyed').get({ k: 2305843009213694000n })).toBeDefined();

  await store.stop();
  const logs = join(directory, 'data', 'logs');
  const lines = readdirSync(logs).flatMap((name) => readFileSync(join(logs, name), 'utf8').split('\n'));
  const rebuilt = lines.filter((line) => line.includes('Rebuilding an index')).map((line) => JSON.parse(line).index);
  expect(new Set(rebuilt)).toEqual(new Set(CASES.map(([index]) => index)));
});
