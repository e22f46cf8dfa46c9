import { expect, test } from 'vitest';
import { MAX_GROUP_BYTES, MAX_KEY_BYTES } from './core.js';
import { withFile } from './disk/disk.js';
import { timeOf } from './group/payload.js';
import { codeOf } from './testing/error-code.js';
import { keyOf, sized, TestMachine } from './testing/test-store.js';
import { verifyLogFiles } from './tools/verify.js';

const CLEANING = { runCleaner: true, runCheckpointer: true, checkpointBytes: '8 KiB', cacheBytes: '16 KiB' };

function append(store, write, epoch = store.last.epoch || 1) {
  const builder = store.begin();
  write(builder);
  store.append({ epoch, seq: store.last.seq + 1, payload: builder.encode() });
}

/** Applied groups that write the same ten keys over and over. */
async function churn(store, groups) {
  for (let left = groups; left > 0; left--) {
    const seq = store.last.seq + 1;
    append(store, (builder) => builder.put('t', keyOf(seq % 10), sized(300)(seq)));
    await store.applyThrough(seq);
    await store.sync();
  }
}

test('pending groups are seen by a builder only, and stay pending through a restart', async () => {
  const machine = new TestMachine();
  let store = await machine.openReplicated();
  const heard = [];
  store.addTrigger('t', (key) => heard.push(key));
  for (const number of [1, 2]) append(store, (builder) => builder.put('t', keyOf(number), keyOf(number)));
  expect(store.applyThrough(1)).toBeUndefined();
  expect(heard).toEqual([keyOf(1)]);
  await store.close();
  store = await machine.openReplicated();
  expect([store.appliedSeq, store.last.seq, store.syncedSeq]).toEqual([1, 2, 2]);
  expect([await store.get('t', keyOf(2)), await store.begin().get('t', keyOf(2))]).toEqual([undefined, keyOf(2)]);
});

test('a scan goes on from `next` in both directions', async () => {
  const store = await new TestMachine().openReplicated();
  await churn(store, 10);
  for (const reverse of [false, true]) {
    const keys = [];
    let next;
    do {
      const page = await store.scan('t', { [reverse ? 'to' : 'from']: next, reverse, maxRecords: 5, maxBytes: 1e6 });
      keys.push(page.records.map(({ key }) => Number(key)).join(''));
      next = page.next;
    } while (next);
    expect(keys).toEqual(reverse ? ['98765', '43210'] : ['01234', '56789']);
  }
});

test('a sync that is under way across a void does not vouch for the groups that take its place', async () => {
  const machine = new TestMachine();
  const store = await machine.openReplicated();
  await churn(store, 1);
  append(store, () => {});
  machine.disk.onOperation = () => {
    machine.disk.onOperation = undefined;
    store.voidAfter(1);
    append(store, () => {}, 2);
  };
  await store.sync();
  expect([store.syncedSeq, store.last]).toEqual([1, { epoch: 2, seq: 2 }]);
  await store.sync();
  expect(store.syncedSeq).toBe(2);
});

test('a group that is damaged, out of turn or too large is refused, and nothing is appended', async () => {
  const store = await new TestMachine().openReplicated();
  const builder = store.begin();
  builder.put('t', keyOf(1), keyOf(1));
  expect(await codeOf(() => builder.put('t', keyOf(2), Buffer.allocUnsafe(MAX_GROUP_BYTES)))).toBe('LIMIT_EXCEEDED');
  expect(await codeOf(() => builder.put('t', Buffer.alloc(MAX_KEY_BYTES + 1), keyOf(2)))).toBe('LIMIT_EXCEEDED');
  const payload = builder.encode();
  for (let at = 0; at < payload.length; at++) {
    const flipped = Buffer.from(payload).fill(payload[at] ^ 4, at, at + 1);
    expect(await codeOf(() => store.append({ epoch: 1, seq: 1, payload: flipped }))).toBe('DAMAGED');
  }
  expect(await codeOf(() => store.append({ epoch: 1, seq: 2, payload }))).toBe('INVALID_ARGUMENT');
  store.append({ epoch: 1, seq: 1, payload });
  expect(store.last).toEqual({ epoch: 1, seq: 1 });
});

test('the largest keys, in a group far larger than a file and the cache, come back after a crash', async () => {
  const machine = new TestMachine();
  let store = await machine.openReplicated({ cacheBytes: '64 KiB' });
  const keys = Array.from({ length: 40 }, (_, number) =>
    Buffer.alloc(MAX_KEY_BYTES, 'k').fill(number, MAX_KEY_BYTES - 1),
  );
  append(store, (builder) => keys.forEach((key, number) => builder.put('t', key, keyOf(number))));
  await store.applyThrough(1);
  expect((await store.verify()).problems).toEqual([]);
  machine.disk.powerLoss();
  store = await machine.openReplicated();
  for (const [number, key] of keys.entries()) expect(await store.get('t', key)).toEqual(keyOf(number));
});

test('retained groups outlive cleaning up to the limit, and epochs outlive it always', async () => {
  const machine = new TestMachine();
  const store = await machine.openReplicated({ ...CLEANING, retainLogBytes: '100 KiB' });
  store.retainFrom(5);
  await churn(store, 150);
  append(store, () => {}, 7);
  expect(store.firstSeq).toBeLessThanOrEqual(5);
  expect((await store.readGroups(5, 700)).map(({ seq }) => seq)).toEqual([5, 6]);
  await churn(store, 300);
  expect(await codeOf(() => store.readGroups(5, 700))).toBe('NOT_FOUND');
  await store.close();
  const reopened = await machine.openReplicated();
  expect(reopened.epochStarts).toEqual([
    { epoch: 1, seq: 1 },
    { epoch: 7, seq: 151 },
  ]);
  expect((await reopened.readGroups(reopened.firstSeq, 1))[0].seq).toBe(reopened.firstSeq);
});

test('groups carry their time, and are kept for keepLogMs, through a restart', async () => {
  const machine = new TestMachine();
  const settings = { ...CLEANING, keepLogMs: '1 h' };
  let store = await machine.openReplicated(settings);
  const startMs = machine.clock.nowMs();
  await churn(store, 100);
  machine.clock.advance(40 * 60_000);
  await churn(store, 100);
  await store.close();
  store = await machine.openReplicated(settings);
  await churn(store, 100);
  expect(store.firstSeq).toBe(1);
  expect(timeOf((await store.readGroups(1, 1))[0].payload)).toBe(startMs);
  machine.clock.advance(40 * 60_000);
  await machine.until(() => store.firstSeq > 80);
  await churn(store, 100);
  expect(store.firstSeq).toBeLessThanOrEqual(101);
});

test('what is kept for readers gives way before the disk is full', async () => {
  const machine = new TestMachine();
  machine.disk.capacityBytes = 300_000;
  const store = await machine.openReplicated({ ...CLEANING, keepLogMs: '1 h' });
  store.retainFrom(1);
  await churn(store, 1500);
  expect(store.last.seq - store.firstSeq).toBeGreaterThan(300);
});

test('the files stay bounded under overwrites that wait for nothing but `pause`', async () => {
  const machine = new TestMachine();
  const store = await machine.openReplicated({
    ...CLEANING,
    nodeMaxEntries: 128,
    cacheBytes: '1 MiB',
    logFileBytes: '16 KiB',
  });
  let peakBytes = 0;
  for (let step = 0; step < 30_000; ) {
    append(store, (builder) => {
      do builder.put('t', keyOf((step * 1237 + Math.floor(step / 7) ** 2) % 3000), sized(200)(step));
      while (++step % 500 > 0);
    });
    await machine.finish(Promise.all([store.applyThrough(store.last.seq), store.pause()]));
    peakBytes = Math.max(peakBytes, store.stats().log.bytes);
  }
  expect(peakBytes).toBeLessThan(4 * store.stats().log.liveBytes);
});

test('a snapshot that is copied while the store runs and cleans opens as the store was', async () => {
  const machine = new TestMachine();
  const store = await machine.openReplicated({ ...CLEANING, dataDirectories: 2 });
  await churn(store, 100);
  const snapshot = await store.snapshotFiles();
  await churn(store, 100);
  const disk = machine.disk.mount();
  await disk.makeDirectory('/copy');
  for (const { name, bytes } of snapshot.files) {
    const contents = await snapshot.read(name, 0, bytes + 10);
    await withFile(disk, `/copy/${name}`, 'create', (file) => file.write([contents], 0));
  }
  snapshot.release();
  await verifyLogFiles(disk, machine.clock, '/copy');
  const copy = await machine.openReplicated({}, { directory: '/copy' });
  expect(copy.last).toEqual(snapshot.last);
  await copy.applyThrough(100);
  expect(await copy.get('t', keyOf(0))).toEqual(sized(300)(100));
  machine.disk.flipBit(`/copy/${snapshot.files[0].name}`);
  expect(await codeOf(() => verifyLogFiles(disk, machine.clock, '/copy'))).toBe('DAMAGED');
});

test('a disk that is down to its reserve still takes an epoch marker', async () => {
  const machine = new TestMachine();
  machine.disk.capacityBytes = 100_000;
  const store = await machine.openReplicated();
  expect(await codeOf(() => churn(store, 1000))).toBe('DISK_FULL');
  append(store, () => {}, 2);
  await store.sync();
  expect(store.syncedSeq).toBe(store.last.seq);
});
