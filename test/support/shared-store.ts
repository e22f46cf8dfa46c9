// One store for all the tests of a file, and what those tests have in common.
import { afterAll, beforeAll } from 'vitest';
import { type StoreShape, startStore, type TestStore } from './store.js';

/** The inventory table of Oracle's guide. */
export const INVENTORY = `CREATE TABLE myTable (
  itemType STRING, itemCategory STRING, itemClass STRING, itemColor STRING, itemSize STRING,
  price FLOAT, inventoryCount INTEGER,
  PRIMARY KEY (SHARD(itemType, itemCategory, itemClass), itemColor, itemSize))`;

/** `onStart` gets the store before the file's first test. */
export function shareStore(shape: StoreShape, onStart: (store: TestStore) => unknown): void {
  let store: TestStore | undefined;
  beforeAll(async () => {
    store = await startStore(shape);
    await onStart(store);
  });
  afterAll(() => store?.remove());
}

/** The error with which the request fails. */
export async function failure(request: PromiseLike<unknown>) {
  const outcome = await request.then(
    (value) => ({ value }),
    (error) => ({ error }),
  );
  if ('error' in outcome) return outcome.error;
  throw new Error('The request succeeded.', { cause: outcome.value });
}
