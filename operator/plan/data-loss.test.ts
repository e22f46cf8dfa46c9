import { describe, expect, test } from 'vitest';
import { NodeState } from '../../proto/gen/kvstore/internal/v1/control.js';
import { plan } from './plan.js';
import { Scene } from './testing/scene.js';

describe('a lost majority', () => {
  const acceptDataLoss = [{ shard: 0, epoch: 1 }];
  const lose = () => {
    const scene = Scene.settled();
    scene.start('s-0-0', { wiped: true });
    scene.start('s-0-1', { wiped: true });
    return scene;
  };

  test('stops the shard until the user accepts the loss for that very epoch', () => {
    const scene = lose().edit({ requests: { acceptDataLoss: [{ shard: 0, epoch: 0 }] } });
    expect(scene.run()).toEqual([]);
    expect(scene.condition('Degraded').message).toContain('add {shard: 0, epoch: 1} to spec.requests.acceptDataLoss');
    scene.edit({ requests: { acceptDataLoss } });
    expect(scene.run()).toEqual([
      'Shard 0 goes on from s-0-2 alone after epoch 1, as requested. Writes that it lacks are lost.',
      's-0-2 is the master of shard 0 in epoch 2.',
      'Changing the voters of shard 0 to s-0-0, s-0-1, s-0-2, in configuration 5.',
      'The voters of shard 0 are now s-0-0, s-0-1, s-0-2.',
    ]);
  });

  test('is not given up while a member is still opening its data', () => {
    const scene = lose().edit({ requests: { acceptDataLoss } });
    scene.member('s-0-2').says = { state: NodeState.OPENING };
    expect(scene.run()).toEqual([]);
  });

  test.for([
    ['has been silent for an hour', { down: true, seen: { steadyMs: 3_600_000 } }],
    ['has a stalled disk', { says: { diskStallMs: 60_000 } }],
    ['is damaged', { says: { state: NodeState.DAMAGED, diskId: '', last: undefined } }],
  ])('is not given up to an empty disk because the member with the data %s, until that is replaced', ([, ailment]) => {
    const scene = lose().edit({ requests: { acceptDataLoss } });
    const { volume } = Object.assign(scene.member('s-0-2'), ailment);
    expect(scene.run()).toEqual([]);
    expect(scene.condition('Degraded').message).toContain('s-0-2 may still hold the data');
    scene.edit({ requests: { acceptDataLoss, replace: [{ member: 's-0-2', volume }] } });
    expect(scene.step()[0]).toContain('goes on from s-0-0 alone');
  });

  test('is not given up to an empty disk while a member has a volume that the operator cannot see', () => {
    const scene = lose().edit({ requests: { acceptDataLoss } });
    Object.assign(scene.member('s-0-2'), { volume: undefined, down: true, seen: { steadyMs: 3_600_000 } });
    expect(scene.run()).toEqual([]);
    expect(scene.condition('Degraded').message).toContain('give the volume claim of s-0-2 the labels');
  });

  test('is made known to the members before the shard has a master again', () => {
    const scene = lose().edit({ requests: { acceptDataLoss } });
    scene.step();
    const { request } = plan(scene.observe()).find(({ reason }) => reason === 'Informing').actions[0];
    expect(request.topology.shards).toMatchObject([{ epoch: 2, lossEpoch: 2, master: '' }]);
  });

  test('is not given up to a learner that had only begun to catch up', () => {
    const scene = lose().edit({ requests: { acceptDataLoss } });
    scene.member('s-0-0').seq = 1;
    Object.assign(scene.member('s-0-2'), { down: true, seen: { steadyMs: 3_600_000 } });
    expect(scene.run()).toEqual([]);
  });

  test('waits out a short stall of the most advanced member', () => {
    const scene = Scene.settled({ replicationFactor: 5 }).edit({ requests: { acceptDataLoss } });
    for (const name of ['s-0-0', 's-0-1', 's-0-2']) scene.start(name, { wiped: true });
    Object.assign(scene.member('s-0-4'), { seq: 100, says: { diskStallMs: 2000 } });
    expect(scene.run()).toEqual([]);
    scene.member('s-0-4').says = undefined;
    expect(scene.step()[0]).toContain('goes on from s-0-4 alone');
  });

  test('goes on from a voter once the others have been silent for a while', () => {
    const scene = Scene.settled().edit({ requests: { acceptDataLoss } });
    const lost = ['s-0-0', 's-0-1'].map((name) => Object.assign(scene.member(name), { down: true, leads: false }));
    expect(scene.run()).toEqual([]);
    for (const member of lost) member.seen = { steadyMs: 15_000 };
    expect(scene.step()[0]).toContain('goes on from s-0-2 alone');
  });

  test('is not held up for ever by a member that keeps crashing, once that is to be replaced', () => {
    const scene = lose();
    const { volume } = Object.assign(scene.member('s-0-0'), { says: { state: NodeState.OPENING } });
    scene.edit({ requests: { acceptDataLoss, replace: [{ member: 's-0-0', volume }] } });
    expect(scene.step()[0]).toContain('goes on from s-0-2 alone');
  });

  test('is not given up on the word of an old spec, whose request has since been withdrawn', () => {
    const scene = Scene.settled().edit({ requests: { acceptDataLoss } });
    const old = scene.generation;
    scene.edit({ requests: {}, replicationFactor: 5 }).run();
    for (const name of ['s-0-0', 's-0-1', 's-0-2']) scene.start(name, { wiped: true });
    scene.edit({ requests: { acceptDataLoss } }).generation = old;
    expect(scene.run()).toEqual([]);
  });

  test('a request that was not needed does not lie in wait for the next outage', () => {
    const scene = Scene.settled().edit({ requests: { acceptDataLoss } });
    scene.run();
    scene.member('s-0-0').down = scene.member('s-0-1').down = true;
    expect(scene.run()).toEqual([]);
    expect(scene.voters()).toHaveLength(3);
  });
});
