import { expect, test } from 'vitest';
import { codeOf } from '../testing/error-code.js';
import { commit, DIRECTORY, expectedValues, fill, keyOf, sized, TestMachine, valuesOf } from '../testing/test-store.js';
import { dumpLog } from './dump.js';
import { salvage } from './salvage.js';

const ALL = expectedValues(60, sized(100));

/** Sixty records and a checkpoint, then three commits of two records each, then a crash. */
async function crashedStore(options = {}) {
  const machine = new TestMachine();
  const core = await machine.open({}, options);
  await fill(core, 't', 60, sized(100));
  await fill(core, 'gone', 5, sized(10));
  await commit(core, (batch) => batch.removeDatabase('gone'));
  await core.checkpoint();
  for (const number of [0, 2, 4]) {
    await commit(core, (batch) => [number, number + 1].forEach((key) => batch.put('late', keyOf(key), keyOf(key))));
  }
  machine.disk.powerLoss();
  const entries = [];
  for await (const entry of dumpLog(machine.disk.mount(), DIRECTORY, {})) entries.push(entry);
  const spoil = (which) => {
    const entry = entries.find(which);
    machine.disk.flipBit(`${DIRECTORY}/${entry.file}`, (entry.offset + entry.bytes - 10) * 8);
    return entry;
  };
  const run = async () => {
    const report = await salvage(machine.disk.mount(), machine.clock, DIRECTORY, '/out');
    expect(await machine.problems('/out')).toEqual([]);
    const saved = await machine.open({}, { ...options, directory: '/out' });
    expect(saved.treeNames().sort()).toEqual(['late', 't']);
    return { ...report, values: await valuesOf(saved, 't'), late: (await valuesOf(saved, 'late')).map(Number) };
  };
  return { machine, spoil, run };
}

test('an intact store is copied whole, and only into an empty directory', async () => {
  const { run } = await crashedStore();
  expect(await run()).toEqual({ records: 66, losses: [], values: ALL, late: [0, 1, 2, 3, 4, 5] });
  expect(await codeOf(run)).toBe('ALREADY_EXISTS');
});

test('a damaged record is the only one lost, and is named along with the bounds of the damage', async () => {
  const { spoil, run } = await crashedStore();
  const { file, offset, bytes } = spoil(({ seq }) => seq === 8);
  const { losses, values } = await run();
  expect(values).toEqual(ALL.toSpliced(7, 1));
  expect(losses).toEqual([
    `Stepped over damage from ${file} at byte ${offset} to byte ${offset + bytes}, after group 7 and before group 9.`,
    't: the record "00007" is lost, unless it was written again.',
  ]);
});

test('a damaged commit after the checkpoint is lost whole, and later ones are kept', async () => {
  const { spoil, run } = await crashedStore();
  spoil(({ seq }) => seq === 68);
  const { losses, late } = await run();
  expect(late).toEqual([0, 1, 4, 5]);
  expect(losses.at(-1)).toContain('after group 67 and before group 69. Any commit there is lost whole.');
});

test.each([
  ['a leaf', ({ level }) => level === 0],
  ['a branch', ({ level }) => level === 1],
  ['the checkpoint', ({ type }) => type === 'checkpoint'],
])('the records under %s that is damaged are found in the log', async (_, which) => {
  const { spoil, run } = await crashedStore();
  spoil(which);
  const { losses, values, late } = await run();
  expect([values, late.length]).toEqual([ALL, 6]);
  expect(losses).not.toEqual([]);
});

test('a store with a custom order, and no anchor, is saved without its comparator', async () => {
  const comparatorOf = (tree) => (tree === 't' ? (a, b) => Buffer.compare(b, a) : undefined);
  const { machine, run } = await crashedStore({ comparatorOf });
  await machine.disk.mount().remove(`${DIRECTORY}/anchor`);
  expect(await run()).toMatchObject({ records: undefined, values: ALL.toReversed() });
});

test('a salvage that is interrupted leaves nothing that opens', async () => {
  const { machine, run } = await crashedStore();
  machine.disk.onOperation = (operation, path) => {
    if (operation === 'rename' && path.endsWith('unfinished')) throw new Error('interrupted');
  };
  await expect(run()).rejects.toThrow('interrupted');
  expect(await codeOf(() => machine.open({}, { directory: '/out' }))).toBe('DAMAGED');
});
