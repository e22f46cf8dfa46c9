import { expect, test } from 'vitest';
import { below, seededRandom } from '../../runtime/random.js';
import { Scene } from './testing/scene.js';

const moved = (events) => events.reduce((sum, event) => sum + Number(/^Moving (\d+)/.exec(event)?.[1] ?? 0), 0);

test('a shard joins the map before it gets partitions, and leaves it before it is removed', () => {
  const scene = Scene.settled({ partitions: 4 });
  expect(scene.edit({ shards: 2 }).run().slice(3)).toEqual([
    'Entering shard 1 in partition map 1.',
    'Moving 1 partition from shard 0 to shard 1, of 2 partitions left to move.',
    'Moving 1 partition from shard 0 to shard 1, of 1 partition left to move.',
  ]);
  expect(scene.edit({ shards: 1 }).run().slice(2)).toEqual([
    'Forgetting shard 1 in partition map 10.',
    'Removing shard 1, which owns no partition.',
    'Shard 1 is removed.',
  ]);
  expect([...scene.members.keys()]).toEqual(['s-0-0', 's-0-1', 's-0-2']);
});

test('every resize ends even, having moved no more than it must', () => {
  const random = seededRandom(5);
  const scene = Scene.settled({ partitions: 37, replicationFactor: 1 });
  for (let round = 0; round < 15; round++) {
    const shards = 1 + below(random, 7);
    const before = scene.layout.owned;
    const events = scene.edit({ shards }).run();
    const counts = Object.values(scene.layout.owned);
    expect(counts).toHaveLength(shards);
    expect(Math.max(...counts) - Math.min(...counts)).toBeLessThanOrEqual(1);
    // Each shard that stays can keep its even share, and as many as the remainder can keep one more.
    const share = Math.floor(37 / shards);
    const staying = Object.values(before).slice(0, shards);
    const kept = staying.reduce((sum, count) => sum + Math.min(count, share), 0);
    expect(moved(events)).toBe(37 - kept - Math.min(37 % shards, staying.filter((count) => count > share).length));
  }
});

test('the rate goes with each move, and the status shows the progress', () => {
  const scene = Scene.settled().edit({ shards: 2, rebalance: { mebibytesPerSecond: 3 } });
  scene.run(() => scene.steps()[0].reason === 'Rebalancing');
  expect(scene.steps()[0].actions[1].request.bytesPerSecond).toBe(3 * 1024 * 1024);
  scene.step();
  expect(scene.status().rebalance).toMatchObject({
    partitionsToMove: 128,
    move: { fromShard: 0, toShard: 1, partitions: 32 },
  });
  expect(scene.status().conditions.map(({ reason }) => reason)).toEqual(['Serving', 'Rebalancing', 'Healthy']);
});

test('a map from before a shard was filled does not get it removed', () => {
  const scene = Scene.settled();
  const early = scene.layout;
  scene.edit({ shards: 2 }).run();
  scene.layout = early;
  expect(scene.edit({ shards: 1 }).run()).toEqual([]);
  expect(scene.record(1).retired).toBe(false);
});

test('a new shard that cannot start leaves the store Ready, and can be taken back', () => {
  const scene = Scene.settled();
  scene.onStart = (member) => (member.down = true);
  scene.edit({ shards: 2 }).run();
  expect(scene.condition('Ready').status).toBe('True');
  scene.edit({ shards: 1 }).run();
  expect([scene.shards.size, scene.members.size]).toEqual([1, 3]);
});

test('a shard 0 that has lost everything makes no new map while a shard beyond the spec may hold data', () => {
  const scene = Scene.settled({ shards: 2, replicationFactor: 1 });
  const { volume } = Object.assign(scene.member('s-1-0'), { down: true });
  scene.start('s-0-0', { wiped: true });
  scene.layout = undefined;
  scene.edit({ shards: 1, requests: { acceptDataLoss: [{ shard: 0, epoch: 1 }] } }).run();
  expect(scene.record(0).epoch).toBe(2);
  expect(scene.member('s-1-0')?.volume).toBe(volume);
  expect(scene.layout).toBeUndefined();
});

test('a shard that never started does not hold up the first map, once it is taken out of the spec', () => {
  const scene = new Scene({ shards: 2 });
  scene.onStart = (member) => (member.down = member.shard === 1);
  scene.run();
  scene.edit({ shards: 1 }).run();
  expect([scene.condition('Ready').status, scene.shards.size]).toEqual(['True', 1]);
});

test('a shard that takes the number of a removed one joins the map only in a later epoch than that had', () => {
  const scene = Scene.settled({ shards: 2, partitions: 4 });
  for (const ordinal of [1, 2, 0]) {
    scene.start(`s-1-${ordinal}`);
    scene.run();
  }
  const { epoch } = scene.record(1);
  expect(epoch).toBeGreaterThan(1);
  scene.edit({ shards: 1 }).run();
  scene.edit({ shards: 2 }).run(() => 1 in scene.layout.owned);
  expect(scene.record(1).epoch).toBe(epoch + 1);
  scene.run();
  expect([scene.layout.owned, scene.record(1).epoch]).toEqual([{ 0: 2, 1: 2 }, epoch + 1]);
});
