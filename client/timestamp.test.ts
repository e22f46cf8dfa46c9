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
])('%o is refused, and does not become another time', (time) => {
  expect(() => new Timestamp(time)).toThrow(expect.objectContaining({ code: 'INVALID_ARGUMENT' }));
});
