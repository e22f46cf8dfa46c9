// A bulk load, across the death of a master and a restart of the store.
import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { INVENTORY, shareStore } from '../support/shared-store.js';
import { eventually } from '../support/store.js';

const COUNT = 100_000;

const rowOf = (i) => ({
  itemType: `type${i % 50}`,
  itemCategory: `category${i % 1000}`,
  itemClass: `class${Math.floor(i / 4)}`,
  itemColor: ['red', 'green'][i % 2],
  itemSize: ['small', 'large'][Math.floor(i / 2) % 2],
  price: (i % 5000) + 0.07,
  inventoryCount: i,
});

let store;
shareStore({ shards: 2, replicas: 3 }, (started) => (store = started));

test('an import finishes though a master is killed midway, and every row is there once, also after a restart', async () => {
  const lines = Array.from({ length: COUNT }, (_, i) => JSON.stringify(rowOf(i)));
  const file = join(store.directory, 'inventory.jsonl');
  await writeFile(file, `${lines.join('\n')}\n`);
  expect(await store.cli(['sql', '-e', INVENTORY])).toMatchObject({ code: 0 });
  const { master, epoch } = await store.settled(1);

  const importing = store.cli(['import', 'myTable', file]);
  const table = store.client.table('myTable');
  await eventually('a third of the rows are in', () => table.get(keyOf(rowOf(Math.floor(COUNT / 3)))));
  process.kill(master.pid, 'SIGKILL');
  expect(await table.get(keyOf(rowOf(COUNT - 1))), 'the kill came too late to test anything').toBeUndefined();

  // A retry that applied twice would be counted as replacing a row.
  expect(await importing).toEqual({ code: 0, stdout: `Imported ${COUNT} rows into myTable.\n`, stderr: '' });
  expect((await store.settled(1)).epoch).toBeGreaterThan(epoch);
  const exported = await store.cli(['export', 'myTable']);
  expect(exported.code).toBe(0);
  const got = exported.stdout.trimEnd().split('\n').sort();
  expect(got.length).toBe(COUNT);
  expect(lines.sort().find((line, i) => line !== got[i])).toBeUndefined();

  await store.stop();
  await store.start();
  const again = await store.cli(['export', 'myTable']);
  expect(again.stdout === exported.stdout, 'the export after the restart differs').toBe(true);
}, 600_000);

function keyOf({ price: _price, inventoryCount: _count, ...key }) {
  return key;
}
