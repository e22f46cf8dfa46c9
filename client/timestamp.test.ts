import { expect, test } from 'vitest';
import { Timestamp } from './timestamp.js';

test('seconds and nanoseconds make an instant', () => {
  expect(String(new Timestamp({ seconds: -1, nanos: 999_999_999 }))).toBe('1969-12-31T23:59:59.999999999Z');
});

test.each([
  { seconds: 0, nanos: 1_500_000_000 },
  { seconds: 0, nanos: -1 },
  { seconds: 0, nanos: 0.5 },
  { seconds: 1.5, nanos: 0 },
  { seconds: 1 },
  1_700_000_000_000,
  null,
  new Date('soon'),
])('%o is refused, and does not become another time', (time) => {
  expect(() => new Timestamp(time)).toThrow(expect.objectContaining({ code: 'INVALID_ARGUMENT' }));
});

test('it compares and subtracts as a Date does, and is text where a Date is', () => {
  const noon = new Timestamp('2029-05-06T12:00:00Z');
  expect([noon < new Date('2029-05-07'), noon > new Date('2029-05-07'), noon >= noon.toDate()]).toEqual([
    true,
    false,
    true,
  ]);
  expect(new Timestamp('2029-05-06T12:00:01.5Z') - noon).toBe(1500);
  expect(['at '.concat(noon), noon + '']).toEqual(['at 2029-05-06T12:00:00.000Z', '2029-05-06T12:00:00.000Z']);
});

test.each(['1901', '1970', '2029', '9999'])('a nanosecond from a Date of %s is not that Date', (year) => {
  const date = new Date(`${year}-01-01T00:00:01Z`);
  const [before, after] = ['00.999999999', '01.000000001'].map(
    (second) => new Timestamp(`${year}-01-01T00:00:${second}Z`),
  );
  expect([before < date, after > date]).toEqual([true, true]);
  expect([before.compare(date), after.compare(date), after.compare(String(after))]).toEqual([-1, 1, 0]);
});
