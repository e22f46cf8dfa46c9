import { expect, test } from 'vitest';
import { commit, expectedValues, fill, keyOf, sized, TestMachine, valuesOf } from '../testing/test-store.js';

/** Deletes after every checkpoint, but starts no pass of its own. */
const ONLY_DELETING = { runCleaner: true, cleanerMinUtilizationPercent: 0, cleanerMinFileUtilizationPercent: 0 };
const BACKGROUND = { runCleaner: true, runCheckpointer: true, checkpointBytes: '64 KiB' };

test('a writer that never pauses leaves files of at most 2.5 times the live bytes', async () => {
  const machine = new TestMachine();
  const core = await machine.open({ ...BACKGROUND, nodeMaxEntries: 128, logFileBytes: '16 KiB' });
  for (let round = 0; round < 10; round++) {
    for (let step = 0; step < 3000; step++) {
      const number = (step * 1237 + round * 501) % 3000;
      const written = commit(core, (batch) => batch.put('t', keyOf(number), sized(100, round)(number)), 'NO_SYNC');
      if (written) await machine.finish(written);
    }
  }
  await machine.finish(core.clean());
  expect(core.stats().log.bytes).toBeLessThan(2.5 * 3000 * 105);
  expect(await valuesOf(core, 't')).toEqual(expectedValues(3000, sized(100, 9)));
});

test('an idle store gives back the space of expired records and of a removed database', async () => {
  const machine = new TestMachine();
  const core = await machine.open(BACKGROUND);
  await fill(core, 'kept', 10, sized(100));
  await fill(core, 'expiring', 300, sized(500), machine.clock.nowMs() + 3_600_000);
  await fill(core, 'removed', 300, sized(500));
  await commit(core, (batch) => batch.removeDatabase('removed'));
  await machine.until(() => core.stats().log.bytes < 250_000);
  expect(await core.count('expiring')).toBe(300);
  machine.clock.advance(2 * 3_600_000);
  await machine.until(() => core.stats().log.bytes < 30_000);
  expect(core.stats().cleaner.expiredRecords).toBe(300);
  expect(core.treeNames()).toEqual(['kept']);
  expect((await core.verify()).problems).toEqual([]);
});

test('records moved while a checkpoint of an idle store runs keep their files', async () => {
  const machine = new TestMachine();
  const core = await machine.open({ ...ONLY_DELETING, nodeMaxEntries: 4 });
  await fill(core, 'cold', 20, sized(5000));
  await core.checkpoint();
  await fill(core, 'hot', 600, sized(1));
  machine.settings.update({ backgroundWriteLimit: 1 });
  const files = Array.from({ length: 22 }, (_, index) => index + 1);
  await machine.finish(Promise.all([core.checkpoint(), core.clean({ files })]));
  await core.close();
  expect(await valuesOf(await machine.open(), 'cold')).toEqual(expectedValues(20, sized(5000)));
});

test('a file is not deleted under the pass that is reading it', async () => {
  const machine = new TestMachine();
  const core = await machine.open({ ...ONLY_DELETING, nodeMaxEntries: 128 });
  await fill(core, 't', 100, sized(1500));
  await core.checkpoint();
  await core.evict(0);
  await core.preload('t');
  machine.settings.update({ backgroundReadLimit: 2, backgroundSleepMs: 5 });
  let reads = 0;
  machine.disk.onOperation = (operation) => void (reads += Number(operation === 'read'));
  const cleaning = core.clean({ force: true });
  await machine.until(() => reads > 0, 1);
  await commit(core, (batch) => batch.removeDatabase('t'));
  machine.settings.update({ backgroundReadLimit: 1 });
  await machine.finish(core.checkpoint());
  await machine.finish(cleaning);
  expect(machine.failures).toEqual([]);
});

test('nothing is deleted while a read-only opener may need it', async () => {
  const machine = new TestMachine();
  const writer = await machine.open();
  await fill(writer, 't', 100, sized(500));
  await writer.checkpoint();
  const reader = await machine.open({ readOnly: true });
  await fill(writer, 't', 100, sized(500, 1));
  expect(await writer.clean({ force: true })).toBe(0);
  expect(await valuesOf(reader, 't')).toEqual(expectedValues(100, sized(500)));
  await reader.close();
  expect(await writer.clean({ force: true })).toBeGreaterThan(10);
});
