import { expect, test } from 'vitest';
import { FaultyServer } from './client/testing/faulty-server.js';
import { ZONE_LABEL } from './objects/labels.js';
import { Zones } from './zones.js';

test("a pod's zone is its own label, or else its machine's, which is asked for once", async () => {
  const server = new FaultyServer();
  server.put({ metadata: { name: 'machine', labels: { [ZONE_LABEL]: 'east' } } });
  const zones = new Zones(await server.connect());
  const pod = (labels) => ({ metadata: { name: 'pod', labels }, spec: { nodeName: 'machine', containers: [] } });
  await zones.learn(pod({}));
  server.down = true;
  await zones.learn(pod({}));
  expect([zones.of(pod({})), zones.of(pod({ [ZONE_LABEL]: 'west' }))]).toEqual(['east', 'west']);
});
