import { expect, test } from 'vitest';
import { KVStoreError } from '../../../model/errors.js';
import { asMaybeApplied } from './peer-failure.js';

test('a failure after an attempt that may have applied keeps its details', () => {
  const details = { limit: 'TABLE_WRITES', position: { line: 1, column: 2 } };
  expect(asMaybeApplied(new KVStoreError('THROTTLED', 'Later.', details))).toMatchObject({
    ...details,
    code: 'THROTTLED',
    message: 'Later.',
    mayHaveApplied: true,
  });
});
