import { expect, test } from 'vitest';
import { InformRequest } from '../../proto/gen/kvstore/internal/v1/control.js';
import { MemoryDisk } from '../engine/disk/memory-disk.js';
import { Settings } from '../engine/settings/settings.js';
import { Briefing } from './briefing.js';

const inform = (fields) => InformRequest.create({ digest: 'one', ...fields });

test('a setting that is unknown, out of range or unsafe is refused by name, and keeps its value', () => {
  const briefing = new Briefing(new MemoryDisk(), '/', 'store', {});
  briefing.accept(inform({ engineSettings: { cacheBytes: '1 MiB' } }));
  const refused = briefing.accept(inform({ engineSettings: { cacheBytes: '3', colour: 'red', memoryOnly: 'true' } }));
  expect(refused).toEqual(['cacheBytes', 'colour', 'memoryOnly'].map((name) => expect.stringContaining(name)));
  expect(briefing.settings).toEqual({ cacheBytes: '1 MiB' });
  expect(() => new Briefing(new MemoryDisk(), '/', 'store', { readOnly: 'true' })).toThrow('readOnly');
});

test('live settings apply at once, and go back to their defaults when left out', () => {
  const briefing = new Briefing(new MemoryDisk(), '/', 'store', {});
  const inForce = new Settings();
  briefing.accept(inform({ engineSettings: { cacheBytes: '1 MiB', nodeMaxEntries: '16' } }));
  expect(briefing.applyTo(inForce)).toEqual(['nodeMaxEntries']);
  expect(inForce.current.cacheBytes).toBe(1024 * 1024);
  briefing.accept(inform({}));
  expect(briefing.applyTo(inForce)).toEqual([]);
  expect(inForce.current).toEqual(new Settings().current);
});

test("a restarted node remembers its own store's briefing, and no other's", async () => {
  const disk = new MemoryDisk();
  const durability = { masterSync: 'SYNC', replicaSync: 'SYNC', acks: 'ALL' };
  const first = new Briefing(disk, '/', 'store', {});
  first.accept(inform({ durability }));
  await first.save();
  const [same, other] = [new Briefing(disk, '/', 'store', {}), new Briefing(disk, '/', 'another', {})];
  await Promise.all([same.load(), other.load()]);
  expect(same.durability).toEqual(durability);
  expect(other.durability.acks).toBe('MAJORITY');
});
