import { expect, test, vi } from 'vitest';
import { ObjectApplier } from './applier.js';
import { STORE_LABEL } from './objects/labels.js';
import { servicesFor } from './objects/store-objects.js';
import { testContext, testStore } from './testing/context.js';

function withService(live) {
  const context = testContext({ apply: vi.fn(async (_, object) => object) });
  context.cache.services.observe({ ...live, metadata: { ...live.metadata, resourceVersion: '2' } });
  const applier = new ObjectApplier(context);
  return { applier, writes: context.api.apply, apply: (wanted) => applier.apply(context.cache.services, wanted) };
}

test("a Service of the same name that is another store's is left alone", async () => {
  const [forClients] = servicesFor(testStore('db-members'));
  const [, headless] = servicesFor(testStore('db'));
  const { applier, apply, writes } = withService(forClients);
  await expect(apply(headless)).rejects.toThrow("Service db-members exists and is not this store's.");
  expect(applier.refusals).toMatchObject([{ reason: 'NameTaken' }]);
  expect(writes).not.toHaveBeenCalled();
});

test('a Service whose label was changed is put back by its owner', async () => {
  const [wanted] = servicesFor(testStore('db'));
  const labels = { ...wanted.metadata.labels, [STORE_LABEL]: 'other' };
  const { apply, writes } = withService({ ...wanted, metadata: { ...wanted.metadata, labels } });
  await apply(wanted);
  expect(writes).toHaveBeenCalledOnce();
});
