import { expect, test } from 'vitest';
import { KVStoreError } from '../../../model/errors.js';
import { AckPolicy, SyncPolicy } from '../../../proto/gen/kvstore/v1/request.js';
import { Exchange } from './exchange.js';
import { Fields } from './fields.js';
import { durabilityOf } from './policies.js';
import { ERROR, refusalOf } from './refusal.js';

const durability = (bits, sdk = 'NoSQL-NodeSDK/5.5.3') => durabilityOf(new Fields(new Map([['du', bits]])), { sdk });

test('a durability keeps its three parts', () => {
  expect(durability(0)).toBeUndefined();
  expect(durability(57)).toEqual({
    masterSync: SyncPolicy.SYNC,
    replicaSync: SyncPolicy.NO_SYNC,
    acks: AckPolicy.MAJORITY,
  });
  expect(durability(0b01_01_11)).toEqual({
    masterSync: SyncPolicy.WRITE_NO_SYNC,
    replicaSync: SyncPolicy.SYNC,
    acks: AckPolicy.ALL,
  });
  for (const bits of [-1, 1, 64 + 57]) expect(() => durability(bits)).toThrow(/no durability/);
});

test("the Python SDK's one number for none and for a majority means a majority", () => {
  expect(durability(0b10_01_01).acks).toBe(AckPolicy.NONE);
  expect(durability(0b10_01_01, 'NoSQL-PythonSDK/5.5.0 (Python 3.11.7)').acks).toBe(AckPolicy.MAJORITY);
});

test.each([
  { code: 'UNAVAILABLE', mayHaveApplied: false, timeoutMs: 5000, afterMs: 10, expected: ERROR.unavailable },
  { code: 'UNAVAILABLE', mayHaveApplied: true, timeoutMs: 5000, afterMs: 10, expected: ERROR.unknown },
  { code: 'UNAUTHENTICATED', mayHaveApplied: true, timeoutMs: 5000, afterMs: 10, expected: ERROR.unknown },
  { code: 'TIMEOUT', mayHaveApplied: true, timeoutMs: 5000, afterMs: 4000, expected: ERROR.unknown },
  { code: 'NOT_ENOUGH_REPLICAS', mayHaveApplied: true, timeoutMs: 5000, afterMs: 5000, expected: ERROR.timeout },
  { code: 'TIMEOUT', mayHaveApplied: true, timeoutMs: 30_000, afterMs: 30_000, expected: ERROR.unknown },
  { code: 'TIMEOUT', mayHaveApplied: false, timeoutMs: 30_000, afterMs: 30_000, expected: ERROR.timeout },
])('$code after $afterMs of $timeoutMs ms is $expected, if may have applied is $mayHaveApplied', (given) => {
  let nowMs = 0;
  const exchange = new Exchange({ clock: { monotonicMs: () => nowMs } }, {}, given.timeoutMs);
  nowMs = given.afterMs;
  expect(refusalOf(new KVStoreError(given.code, 'Failed.', given), exchange.sdkOutOfTime).code).toBe(given.expected);
});
