import { expect, test } from 'vitest';
import { labelsOf, STORE_UID_LABEL } from './objects/labels.js';
import { readState } from './store-state.js';
import { metadataOf, testContext, testStore } from './testing/context.js';
import { keepDeletionPolicy } from './volumes.js';

const labels = (uid = 'uid-of-db') => ({ labels: { ...labelsOf('db', 0), [STORE_UID_LABEL]: uid } });

async function claimsDeletedWith(whenDeleted) {
  const deleted = [];
  const deleting = { deletionTimestamp: '2030-01-01T00:00:00Z', finalizers: ['kvstore.dev/delete-volumes'] };
  const store = testStore('db', { storage: { whenDeleted } }, deleting);
  const context = testContext({ delete: async (_, claim) => deleted.push(claim.metadata.name), patch: () => store });
  context.cache.claims.observe({ metadata: metadataOf('data-db-0-0', labels()) });
  context.cache.claims.observe({ metadata: metadataOf('data-db-0-1', labels('uid-of-an-earlier-store')) });
  for (const copy of ['data-db-0-0-copy', 'copy-db-0-0'])
    context.cache.claims.observe({ metadata: metadataOf(copy, labels()) });
  await keepDeletionPolicy(context, store);
  return deleted;
}

test("a store takes its members' volumes with it, but not an earlier store's, nor copies of its own", async () => {
  expect(await claimsDeletedWith('Delete')).toEqual(['data-db-0-0']);
});

test('Retain keeps every volume, even if the finalizer is still there', async () => {
  expect(await claimsDeletedWith('Retain')).toEqual([]);
});

test('a copy that carries the labels is no part of the store', () => {
  const context = testContext({});
  for (const name of ['db-0-0', 'db-0-0-debug']) {
    context.cache.pods.observe({ metadata: metadataOf(name, labels()), spec: { containers: [] } });
    context.cache.claims.observe({ metadata: metadataOf(`data-${name}`, labels()) });
  }
  const { pods, claims } = readState(context, testStore('db'));
  expect([...pods, ...claims].map(({ metadata }) => metadata.name)).toEqual(['db-0-0', 'data-db-0-0']);
});
