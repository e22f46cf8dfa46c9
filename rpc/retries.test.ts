import { expect, test } from 'vitest';
import { KVStoreError } from '../model/errors.js';
import { RETRIES } from './retries.js';

test.each(Object.entries(RETRIES))('%s is sent again only if it tells its caller that it may be', (code, reaction) => {
  const { retryable } = new KVStoreError(code, '');
  expect(reaction.client !== 'fail').toBe(retryable);
  if (!retryable) expect(reaction).toEqual({ client: 'fail', forwarder: 'fail', peer: 'fail' });
});

test('a peer call hands an outdated plan back to its planner', () => {
  const outdated = Object.values(RETRIES).filter((reaction) => reaction.outdated);
  expect(outdated.map(({ peer }) => peer)).toEqual(['fail', 'fail']);
});
