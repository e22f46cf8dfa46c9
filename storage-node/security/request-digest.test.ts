import { expect, test } from 'vitest';
import { BatchRequest } from '../../proto/gen/kvstore/v1/rows.js';
import { digestOf } from './request-digest.js';

const put = (id: number, more = {}) => ({
  operation: { $case: 'put', value: { table: 't', row: Buffer.from([24, id]), ...more } },
});
const digest = (value: object) => digestOf({ $case: 'batch', value });

test('a request has one digest, however it was built, sent on or retried', () => {
  const built = { writes: [put(1), put(2, { condition: { value: true, $case: 'ifAbsent' } })] };
  const forwarded = BatchRequest.decode(BatchRequest.encode(BatchRequest.fromPartial(built)).finish());
  expect(digest({ ...forwarded, format: 2, requestId: { clientId: 'a', number: 1 } })).toBe(digest(built));
});

test('requests that differ have different digests', () => {
  const others = [{ table: 'u' }, { exactMatch: true }, { condition: { $case: 'ifPresent', value: true } }];
  const batches = [[put(1), put(2)], [put(2), put(1)], [put(1)], [put(2)], ...others.map((more) => [put(1, more)])];
  expect(new Set(batches.map((writes) => digest({ writes }))).size).toBe(batches.length);
});
