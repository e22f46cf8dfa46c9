import { crc32 } from 'node:zlib';
import { expect, test } from 'vitest';
import { seededRandom } from '../../../runtime/random.js';
import { systemError } from '../disk/memory-disk.js';
import { codeOf } from '../testing/error-code.js';
import { commit, expectedValues, fill, keyOf, sized, TestMachine, valuesOf } from '../testing/test-store.js';
import { checksum } from './checksum.js';

const put = (core, number, bytes = 100) => commit(core, (batch) => batch.put('t', keyOf(number), sized(bytes)(number)));

/** Resolves to how many records went in, and the error that ended it. */
async function putUntilRefused(core) {
  for (let number = 0; ; number++) {
    try {
      await put(core, number, 1000);
    } catch (error) {
      return { stored: number, error };
    }
  }
}

test('the checksum is the CRC-32 of zlib, at every length', () => {
  const bytes = seededRandom(1).bytes(300);
  for (let end = 3; end <= 300; end++) expect(checksum(bytes, 3, end, end)).toBe(crc32(bytes.subarray(3, end), end));
});

test('commits that wait together share one sync', async () => {
  const core = await new TestMachine().open({ logFileBytes: '1 MiB' });
  await Promise.all(Array.from({ length: 100 }, (_, number) => put(core, number)));
  expect(core.stats().log.syncs).toBe(1);
});

test('a failed sync stops the store for good, and is not tried again', async () => {
  const machine = new TestMachine();
  const core = await machine.open();
  await put(core, 0);
  await fill(core, 'unsynced', 1, sized(1));
  await core.flush();
  let syncs = 0;
  machine.disk.onOperation = (operation) => {
    if (operation === 'sync' && ++syncs === 1) throw systemError('ENOSPC', 'log');
  };
  await expect(put(core, 1)).rejects.toMatchObject({ code: 'IO_FAILED', mayHaveApplied: true });
  expect(() => put(core, 2)).toThrow(expect.objectContaining({ code: 'IO_FAILED', mayHaveApplied: false }));
  await core.close();
  expect([syncs, machine.failures]).toEqual([1, ['IO_FAILED']]);
  expect(await (await machine.open()).get('t', keyOf(0))).toEqual(sized(100)(0));
});

test('a disk that is filling refuses writes cleanly, serves reads, and lets deletes make room', async () => {
  const machine = new TestMachine();
  machine.disk.capacityBytes = 400_000;
  const core = await machine.open({ runCleaner: true, runCheckpointer: true });
  const { stored, error } = await putUntilRefused(core);
  expect(error).toMatchObject({ code: 'DISK_FULL', mayHaveApplied: false });
  expect(await valuesOf(core, 't')).toEqual(expectedValues(stored, sized(1000)));
  await commit(core, (batch) => {
    for (let number = 0; number < stored; number += 2) batch.delete('t', keyOf(number));
  });
  await machine.until(() => machine.disk.usedBytes < 300_000 && !core.stats().log.full);
  await put(core, stored, 1000);
  expect((await core.verify()).problems).toEqual([]);
});

test('a disk that someone else fills keeps what was accepted, serves reads, and recovers with the space', async () => {
  const machine = new TestMachine();
  const core = await machine.open({ cacheBytes: '16 KiB' });
  machine.disk.capacityBytes = 100_000;
  const { stored, error } = await putUntilRefused(core);
  expect(error).toMatchObject({ code: 'DISK_FULL', mayHaveApplied: true });
  expect(await codeOf(() => put(core, 9999))).toBe('DISK_FULL');
  expect(await valuesOf(core, 't')).toEqual(expectedValues(stored + 1, sized(1000)));
  machine.disk.capacityBytes = Infinity;
  await machine.until(() => !core.stats().log.full);
  await put(core, stored + 1, 1000);
  machine.disk.powerLoss();
  expect(await valuesOf(await machine.open(), 't')).toEqual(expectedValues(stored + 2, sized(1000)));
  expect(machine.failures).toEqual([]);
});

test('a store closes and opens on a full disk, and says that unwritten commits were lost', async () => {
  const machine = new TestMachine();
  const core = await machine.open();
  machine.disk.capacityBytes = 100_000;
  const { stored } = await putUntilRefused(core);
  expect(await codeOf(() => core.close())).toBe('DISK_FULL');
  const reopened = await machine.open();
  expect(await valuesOf(reopened, 't')).toEqual(expectedValues(stored, sized(1000)));
  expect(await codeOf(() => put(reopened, 0))).toBe('DISK_FULL');
  await reopened.close();
});

test('an eviction by another store, while this one closes on a nearly full disk, leaves the log whole', async () => {
  const machine = new TestMachine();
  const other = await machine.open({ sharedCache: true }, { directory: '/other' });
  const core = await machine.open({ sharedCache: true, logFileBytes: '1 MiB' });
  await fill(core, 't', 200, sized(100));
  await core.sync();
  machine.disk.capacityBytes = machine.disk.usedBytes + 600;
  await core.parts.space.measure();
  machine.disk.onOperation = () => void other.parts.cache.shrink(0);
  await core.close();
  machine.disk.capacityBytes = Infinity;
  expect(await valuesOf(await machine.open(), 't')).toEqual(expectedValues(200, sized(100)));
});
