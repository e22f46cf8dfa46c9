import { expect, test } from 'vitest';
import { Scene } from './testing/scene.js';

const HOUR_MS = 3_600_000;
const destination = 's3://bucket/shop';
const backedUp = (backup = {}) => Scene.settled({ backup: { destination, ...backup } });
const phases = (scene) => scene.destination.records.map(({ name, phase }) => `${name} ${phase}`);

function later(scene, delayMs) {
  scene.nowMs += delayMs;
  return scene.run();
}

test('a destination gets the policy and a first backup, which is no change to the store', () => {
  const scene = Scene.settled().edit({ backup: { destination } });
  expect(scene.condition('BackedUp')).toMatchObject({ status: 'False', reason: 'NoBackupYet' });
  expect(scene.condition('Progressing').status).toBe('False');
  expect(scene.run()).toEqual([`Backups and the log go to ${destination}.`, 'Backup s-20300101000000 is complete.']);
  expect(scene.condition('BackedUp').status).toBe('True');
  expect(later(scene, 1000 * HOUR_MS)).toEqual([]);
});

test('the status gives the last backup and the span, and changes only once a minute', () => {
  const scene = backedUp();
  scene.nowMs += 61_000;
  const { backup } = scene.status();
  expect(backup).toEqual({
    lastBackupName: 's-20300101000000',
    lastBackupTime: '2030-01-01T00:00:00.000Z',
    restorableFrom: '2030-01-01T00:00:00.000Z',
    restorableTo: '2030-01-01T00:01:00.000Z',
  });
  scene.nowMs += 58_000;
  expect(scene.status().backup).toEqual(backup);
});

test('an election does not change what the status says of backups', () => {
  const scene = backedUp();
  scene.publish();
  scene.member('s-0-0').down = true;
  expect(scene.status().backup).toEqual(scene.published.backup);
  expect(scene.condition('BackedUp').status).toBe('True');
});

test('a schedule takes one backup at each time, and makes up once for those it missed', () => {
  const scene = backedUp({ schedule: '0 3 * * *' });
  expect(later(scene, 3 * HOUR_MS - 1)).toEqual([]);
  expect(later(scene, 1)).toEqual(['Backup s-20300101030000 is complete.']);
  scene.nowMs += 5 * 24 * HOUR_MS;
  expect(scene.condition('Degraded').message).toBe('No backup has been completed since 2030-01-01T03:00:00.000Z.');
  expect(scene.run()).toEqual(['Backup s-20300106030000 is complete.']);
});

test("a master whose clock is behind does not have a time's backup taken twice", () => {
  const scene = backedUp({ schedule: '@hourly' });
  later(scene, HOUR_MS);
  scene.destination.kept.at(-1).timeMs -= 2000;
  expect(later(scene, 1000)).toEqual([]);
});

test("what retention removes is cleared away if it was the schedule's, and marked if it was a user's", () => {
  const scene = backedUp({ schedule: '@hourly', retention: { count: 2 } });
  scene.destination.ask('mine', scene.nowMs);
  scene.run();
  later(scene, HOUR_MS);
  expect(phases(scene)).toEqual(['mine Succeeded', 's-20300101010000 Succeeded']);
  later(scene, HOUR_MS);
  expect(phases(scene)).toEqual(['mine Expired', 's-20300101010000 Succeeded', 's-20300101020000 Succeeded']);
});

test('an unreachable bucket is a condition, and is tried again ever more slowly', () => {
  const scene = backedUp({ schedule: '@hourly' });
  scene.destination.problem = 'The bucket does not answer.';
  expect(scene.status().conditions.map(({ status, reason }) => `${status} ${reason}`)).toEqual([
    'True Serving',
    'False Settled',
    'True BackupFailing',
    'False BackupFailing',
  ]);
  const tries = [HOUR_MS, 29_000, 1000, 299_000, 1000, HOUR_MS, HOUR_MS].map((delayMs) => later(scene, delayMs).length);
  expect(tries).toEqual([1, 0, 1, 0, 1, 1, 1]);
  expect(phases(scene).filter((phase) => phase.endsWith('Failed'))).toHaveLength(3);
  scene.destination.problem = '';
  expect(scene.condition('BackedUp').message).toMatch(/has failed, and another will be tried: The bucket/);
  later(scene, HOUR_MS);
  expect(scene.condition('Degraded').status).toBe('False');
});

test('a backup waits, and says why, until the store can take it, even while paused', () => {
  const scene = Scene.settled();
  scene.destination.ask('mine', scene.nowMs);
  const reason = () => (scene.run(), scene.destination.records[0].message);
  expect(reason()).toBe('KVStore s has no spec.backup.');
  scene.mounts = { backup: '/mnt/backup', restore: '/mnt/restore', pending: true };
  scene.edit({ backup: { destination: '../shop', archive: false }, paused: true });
  expect(reason()).toMatch(/restarting/);
  scene.mounts.pending = false;
  expect(reason()).toBe('The backup is complete.');
  expect(scene.destination.policy).toMatchObject({ destination: '/mnt/backup/shop', archive: false });
  expect(phases(scene)).toEqual(['mine Succeeded']);
});

test("taking spec.backup away ends the operator's policy, but not one that a client has set", () => {
  const scene = backedUp();
  expect(scene.edit({ backup: undefined }).run()).toEqual(['Backups have no destination any more.']);
  expect(scene.condition('BackedUp')).toBeUndefined();
  scene.destination.policy = { destination: '/backups', archive: true, managed: false };
  expect(scene.run()).toEqual([]);
  expect(scene.condition('BackedUp').status).toBe('True');
});

test.each([-72, 72])(
  'a master whose clock is off by %i hours neither hurries the schedule nor holds it up',
  (hours) => {
    const scene = backedUp({ schedule: '@daily', retention: { count: 3 } });
    scene.destination.kept.at(-1).timeMs += hours * HOUR_MS;
    expect(later(scene, HOUR_MS)).toEqual([]);
    expect(later(scene, 23 * HOUR_MS)).toEqual(['Backup s-20300102000000 is complete.']);
  },
);

test("the members are given the path of a Secret's key, and no backup is asked for until the policy has it", () => {
  const scene = backedUp();
  scene.mounts = { keys: { backup: '/keys/backup' }, pending: true };
  scene.edit({ backup: { destination, keySecret: 'shop-key' } }).destination.ask('mine', scene.nowMs);
  expect(scene.run()).toEqual([]);
  scene.mounts.pending = false;
  expect(scene.run()).toEqual([`Backups and the log go to ${destination}.`, 'Backup mine is complete.']);
  expect(scene.destination.policy.keyFile).toBe('/keys/backup');
});

test('in a store that is archived, shard 0 hibernates once the others have stopped', () => {
  const scene = Scene.settled({ shards: 2, backup: { destination } }).edit({ hibernate: true });
  scene.run(() => scene.record(0).hibernating);
  expect(scene.member('s-1-0').instance).toBeUndefined();
  expect(scene.member('s-0-0').instance).toBeDefined();
  scene.run();
  expect(scene.member('s-0-0').instance).toBeUndefined();
});
