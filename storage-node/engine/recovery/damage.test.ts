import { expect, test } from 'vitest';
import { below, seededRandom } from '../../../runtime/random.js';
import { checksum } from '../log/checksum.js';
import { ENTRY } from '../log/format.js';
import { codeOf } from '../testing/error-code.js';
import { commit, DIRECTORY, expectedValues, fill, keyOf, sized, TestMachine, valuesOf } from '../testing/test-store.js';
import { dumpLog } from '../tools/dump.js';

const RECORDS = 30;
const ANCHOR = `${DIRECTORY}/anchor`;

/** A closed store whose log has entries of every kind. */
async function storeOfEveryKind() {
  const machine = new TestMachine();
  const replica = await machine.openReplicated();
  replica.append({ epoch: 1, seq: 1, payload: Buffer.alloc(0) });
  replica.voidAfter(0);
  await replica.close();
  const core = await machine.open({ cleanerExpunge: false });
  await fill(core, 't', RECORDS, sized(100));
  await core.checkpoint();
  await commit(core, (batch) => batch.put('t', keyOf(3), sized(100)(3)));
  await core.checkpoint();
  // A reader keeps the cleaned file, and the void in it, from being deleted.
  const reader = await machine.open({ readOnly: true });
  await core.clean({ files: [1] });
  await Promise.all([reader.close(), core.close()]);
  return machine;
}

async function entriesOf(machine) {
  const entries = [];
  for await (const entry of dumpLog(machine.disk.mount(), DIRECTORY, {})) entries.push(entry);
  return entries;
}

/** Either every value is right, or reading fails as damage. */
async function readEverything(machine) {
  let core;
  const code = await codeOf(async () => {
    core = await machine.open({ readOnly: true });
    expect(await valuesOf(core, 't')).toEqual(expectedValues(RECORDS, sized(100)));
  });
  await core?.close();
  return code;
}

test('a flipped bit in any entry, of any kind, is reported and never returned as data', async () => {
  const machine = await storeOfEveryKind();
  const random = seededRandom(1);
  const entries = await entriesOf(machine);
  expect(new Set(entries.map(({ type }) => type))).toEqual(new Set(Object.keys(ENTRY)));
  expect(entries.some(({ deltaOf }) => deltaOf)).toBe(true);
  expect(await machine.problems()).toEqual([]);
  const outcomes = new Set();
  for (const { file, offset, bytes } of entries) {
    for (const bit of [below(random, 80), below(random, bytes * 8)].map((within) => offset * 8 + within)) {
      machine.disk.flipBit(`${DIRECTORY}/${file}`, bit);
      expect((await machine.problems()).join()).toContain(`${file} at byte ${offset}`);
      outcomes.add(await readEverything(machine));
      machine.disk.flipBit(`${DIRECTORY}/${file}`, bit);
    }
  }
  expect(outcomes).toEqual(new Set(['DAMAGED', 'no error']));
});

test('damage found while running stops the store, and says so once', async () => {
  const machine = new TestMachine();
  const core = await machine.open();
  await fill(core, 't', RECORDS, sized(500));
  await core.checkpoint();
  await core.evict(0);
  machine.disk.flipBit(machine.logFiles[0].path, 300 * 8);
  expect(await codeOf(() => core.get('t', keyOf(0)))).toBe('DAMAGED');
  expect(await codeOf(() => core.get('t', keyOf(20)))).toBe('DAMAGED');
  expect(machine.failures).toEqual(['DAMAGED']);
  await core.close();
});

test('one spoiled copy of the anchor is reported and repaired, and two stop the opening', async () => {
  const machine = await storeOfEveryKind();
  machine.disk.flipBit(ANCHOR, 100);
  expect(await machine.problems()).toEqual(['One copy in the file anchor fails its checksum.']);
  await (await machine.open()).close();
  expect(await machine.problems()).toEqual([]);
  for (const bit of [100, 40_000]) machine.disk.flipBit(ANCHOR, bit);
  expect(await codeOf(() => machine.open())).toBe('DAMAGED');
});

test('a file that is missing or cut short stops the opening, and is named', async () => {
  const harms = [
    (machine, path) => machine.disk.mount().remove(path),
    (machine, path, bytes) => machine.disk.truncateFile(path, bytes - 1),
    (machine, path) => machine.disk.truncateFile(path, 0),
  ];
  for (const harm of harms) {
    for (const index of [0, 1, -1]) {
      const machine = new TestMachine();
      const core = await machine.open();
      await fill(core, 't', RECORDS, sized(300));
      await core.close();
      const { path, bytes } = machine.logFiles.at(index);
      await harm(machine, path, bytes);
      const name = path.split('/').at(-1);
      await expect(machine.open()).rejects.toMatchObject({ code: 'DAMAGED', message: expect.stringContaining(name) });
      expect((await machine.problems()).join()).toContain(name);
    }
  }
});

/** Synced commits and then a loss of power, too soon for the anchor to have caught up. */
async function crashedStore() {
  const machine = new TestMachine();
  const core = await machine.open({ logFileBytes: '1 MiB' });
  for (let number = 0; number < 5; number++)
    await commit(core, (batch) => batch.put('t', keyOf(number), sized(20)(number)));
  machine.disk.powerLoss();
  const last = (await entriesOf(machine)).at(-1);
  return { machine, path: machine.logFiles[0].path, last, end: last.offset + last.bytes };
}

test('after a crash, a flipped bit in the very last synced commit is told from a torn write', async () => {
  const { machine, path, last, end } = await crashedStore();
  for (let bit = (last.offset - 20) * 8; bit < end * 8; bit += 3) {
    machine.disk.flipBit(path, bit);
    expect(await codeOf(() => machine.open({ readOnly: true })), `bit ${bit}`).toBe('DAMAGED');
    machine.disk.flipBit(path, bit);
  }
});

test('after a crash, a log cut exactly between two synced commits is noticed', async () => {
  const { machine, path, last } = await crashedStore();
  machine.disk.truncateFile(path, last.offset);
  await expect(machine.open()).rejects.toThrow('cut short');
});

test('after a crash, a synced commit that was wiped is noticed because a later one vouches for it', async () => {
  const { machine, path } = await crashedStore();
  const { offset, bytes } = (await entriesOf(machine)).find(({ seq }) => seq === 4);
  await (await machine.disk.mount().open(path, 'write')).write([Buffer.alloc(bytes)], offset);
  await expect(machine.open()).rejects.toThrow('had been synced');
});

test('a torn tail is cut off, and the store goes on from there', async () => {
  const { machine, path, end } = await crashedStore();
  await (await machine.disk.mount().open(path, 'write')).write([seededRandom(1).bytes(300).fill(1, 299)], end);
  expect(await machine.problems()).toEqual([]);
  const core = await machine.open();
  expect([core.stats().recovery.cutBytes, machine.logFiles[0].bytes]).toEqual([300, end]);
  await commit(core, (batch) => batch.put('t', keyOf(5), sized(20)(5)));
  await core.close();
  expect(await valuesOf(await machine.open(), 't')).toEqual(expectedValues(6, sized(20)));
});

test('a store of a newer format is refused, and left as it is', async () => {
  const machine = await storeOfEveryKind();
  const anchor = machine.disk.contentsOf(ANCHOR);
  anchor.writeUInt32LE(2, 8);
  anchor.writeUInt32LE(checksum(anchor, 0, 4092), 4092);
  await (await machine.disk.mount().open(ANCHOR, 'write')).write([anchor], 0);
  expect(await codeOf(() => machine.open())).toBe('FORMAT_TOO_NEW');
  expect(machine.disk.contentsOf(ANCHOR)).toEqual(anchor);
});
