import { expect, test } from 'vitest';
import { KVStoreError, withMayHaveApplied } from './errors.js';

test('a failure after an attempt that may have applied keeps its details', () => {
  const details = { limit: 'TABLE_WRITES', position: { line: 1, column: 2 } };
  expect(withMayHaveApplied(new KVStoreError('THROTTLED', 'Later.', details), true)).toMatchObject({
    ...details,
    code: 'THROTTLED',
    message: 'Later.',
    mayHaveApplied: true,
  });
});
