// What the scripted tests of the operator share: a store under load, and questions to ask of it.
import { expect } from 'vitest';
import type { KVStoreSpecInput } from '../../operator/api/kvstore.js';
import { World } from './world.js';

export async function busyWorld(spec: KVStoreSpecInput = {}, seed = 1) {
  const world = new World({ seed, spec: { partitions: 2, ...spec } });
  await world.settle();
  world.startClients(2, { thinkMs: 150 });
  await world.run(300);
  return world;
}

export const recordOf = (world: World, shard = 0) => world.cluster.shards.get(shard).record;

export const conditionOf = (world: World, type: string) =>
  world.cluster.store.status.conditions.find((condition) => condition.type === type);

export const replicasOf = (world: World) =>
  world.nodes.filter((node) => node.pod.shard === 0 && node !== world.master());

export const changesOf = (world: World) => world.writes.filter((method) => method !== 'writeStatus');

/** Nothing acknowledged was lost, the store is exactly what its spec says, and nothing is left over. */
export async function expectAsSpecified(world: World) {
  await world.verify();
  const { store, shards, members } = world.cluster.view();
  const { replicationFactor, image } = store.spec;
  expect(shards.map(({ record }) => record.voters.length)).toEqual(Array(store.spec.shards).fill(replicationFactor));
  expect(members).toHaveLength(store.spec.shards * replicationFactor);
  expect(world.nodes.map(({ pod }) => pod.image)).toEqual(members.map(() => image));
}

export const failuresOf = (world: World) => world.clients.reduce((sum, { failures }) => sum + failures, 0);
