import { describe, expect, it } from 'vitest';
import { formatVersion } from '../../../model/testing/versions.js';
import { expiryOf } from './expiry.js';
import { packRecord, StoredRecord } from './stored-record.js';

const origin = { shard: 1, epoch: 2, seq: 3 };
const stamp = { origin, modifiedMs: 0x1000, createdMs: 0x1000, expiresAtMs: 0 };

describe('a stored value', () => {
  it('is a format byte and blocks, without those that hold a default', () => {
    const blocks = ['01', '0113 01000100000002000000000003 000000001000', '0502 6869'];
    expect(packRecord(stamp, Buffer.from('hi')).toString('hex')).toBe(blocks.join('').replaceAll(' ', ''));
  });

  it('is read past blocks of a later release, wherever they are', () => {
    const known = packRecord({ ...stamp, createdMs: 5, expiresAtMs: 9 }, Buffer.from('hi'), Buffer.from([0]));
    const unknown = Buffer.from([0xe8, 0x07, 3, 5, 5, 5]);
    const record = new StoredRecord(Buffer.concat([known.subarray(0, 1), unknown, known.subarray(1), unknown]));
    expect([record.data.toString(), record.version, record.createdMs, record.modifiedMs, record.expiresAtMs]).toEqual([
      'hi',
      formatVersion(origin),
      5,
      0x1000,
      9,
    ]);
  });

  it('is refused, not misread, in a later format', () => {
    expect(() => new StoredRecord(Buffer.from([2, 1, 0]))).toThrow(/format 2.*newer release/);
  });
});

describe('expiry', () => {
  it.each([
    [1, 'HOURS', '2030-01-01T10:20:00Z', '2030-01-01T12:00:00Z'],
    [1, 'HOURS', '2030-01-01T10:00:00Z', '2030-01-01T11:00:00Z'],
    [2, 'DAYS', '2030-01-01T00:00:01Z', '2030-01-04T00:00:00Z'],
    [0, 'DAYS', '2030-01-01T10:20:00Z', '1970-01-01T00:00:00Z'],
  ])('%i %s from %s is %s', (count, unit, now, expiry) => {
    expect(expiryOf({ count, unit }, Date.parse(now))).toBe(Date.parse(expiry));
  });

  it.each([-1, 1.5, 2 ** 31])('refuses %d days', (count) => {
    expect(() => expiryOf({ count, unit: 'DAYS' }, 0)).toThrow(/time to live/);
  });
});
