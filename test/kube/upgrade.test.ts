// A rolling upgrade from the previous release, its operator included, under a client of that release.
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { temporaryDirectory } from '../../storage-node/engine/testing/temporary-directory.js';
import { unpackRelease } from '../support/release.js';
import { images } from './cluster/index.js';
import { Checker } from './support/checker.js';
import { eventually } from './support/objects.js';
import { installOperator } from './support/operator.js';
import { TestStore } from './support/store.js';

const store = new TestStore('upgrade');
const imagesInUse = async () => (await store.pods()).map(({ spec }) => spec.containers[0]?.image);

test('fails no request, restarts each member once, and loses nothing', async () => {
  const release = await unpackRelease(join(temporaryDirectory(), 'release'));
  await installOperator(['image.tag=released'], join(release, 'charts/kvstore-operator'));
  await store.create({ shards: 2, replicationFactor: 3 });
  expect(await imagesInUse()).toEqual(Array(6).fill(images.released));
  const checker = await Checker.start(store, { image: images.released, tours: true });

  await installOperator();
  await eventually(imagesInUse).toEqual(Array(6).fill(images.current));
  await store.settled();
  expect((await store.pods()).map(({ status }) => status?.containerStatuses?.[0]?.restartCount)).toEqual(
    Array(6).fill(0),
  );

  await store.change({ shards: 3, replicationFactor: 1 });
  await checker.finish();
});
