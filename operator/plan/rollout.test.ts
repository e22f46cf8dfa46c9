import { describe, expect, test } from 'vitest';
import { NodeState } from '../../proto/gen/kvstore/internal/v1/control.js';
import { Scene } from './testing/scene.js';

const withImage = (scene, image, fault) => {
  scene.onStart = (member) => member.image === image && Object.assign(member, fault);
  return scene.edit({ image });
};

describe('a rollout', () => {
  test('takes the replicas first, and the master last and by handover', () => {
    const scene = Scene.settled().edit({ image: 'new' });
    expect(scene.run()).toEqual([
      'Restarting s-0-1: its image changed.',
      'Restarting s-0-2: its image changed.',
      'Handing shard 0 over to s-0-1 after epoch 1: s-0-0 is to restart.',
      's-0-1 is the master of shard 0 in epoch 2.',
      'Restarting s-0-0: its image changed.',
    ]);
    expect(scene.outcomes()).toEqual([]);
  });

  test('waits for each member to catch up', () => {
    const scene = withImage(Scene.settled(), 'new', { behind: true });
    expect(scene.run()).toHaveLength(1);
    expect(scene.condition('Progressing').message).toBe(
      'Waiting for s-0-1 to catch up, with 2 members left to restart.',
    );
  });

  test('does not call a member degraded while it restarts', () => {
    const scene = withImage(Scene.settled(), 'new', { down: true });
    expect(scene.run()).toHaveLength(1);
    expect(scene.status().conditions.map(({ reason }) => reason)).toEqual(['Serving', 'RollingOut', 'Healthy']);
  });

  test.each([
    [
      'RolloutStalled',
      'at s-0-1, with 5 members left to restart: ImagePullBackOff',
      { down: true, problem: 'ImagePullBackOff' },
    ],
    ['RolloutStalled', 'it does not answer', { down: true, seen: { steadyMs: 200_000 } }],
    ['VersionRefused', 'reads data up to format 0', { says: { state: NodeState.OPENING, dataFormat: 1 } }],
    ['VersionRefused', 'speaks no protocol version', { cutOff: true, says: { minProtocol: 2, maxProtocol: 2 } }],
  ])('stops after one member (%s: %s), and reverts by itself', (reason, why, fault) => {
    const scene = withImage(Scene.settled({ shards: 2, image: 'good' }), 'bad', fault);
    expect(scene.run()).toEqual(['Restarting s-0-1: its image changed.']);
    expect(scene.condition('Degraded')).toMatchObject({ reason, message: expect.stringContaining(why) });
    expect(scene.edit({ image: 'good' }).run()).toEqual(['Restarting s-0-1: its image changed.']);
    expect(scene.condition('Degraded').status).toBe('False');
  });

  test('of a single copy reverts too, though the shard has no master', () => {
    const scene = withImage(Scene.settled({ replicationFactor: 1, image: 'good' }), 'bad', { down: true });
    scene.run();
    scene.edit({ image: 'good' }).run();
    expect(scene.condition('Ready').status).toBe('True');
  });

  test('restarts nothing when it is the operator that is cut off', () => {
    const scene = Scene.settled().edit({ image: 'new' });
    for (const member of scene.members.values()) Object.assign(member, { down: true, seen: { steadyMs: 900_000 } });
    expect(scene.run()).toEqual([]);
  });

  test('follows only for the settings that the node says need it', () => {
    const scene = Scene.settled().edit({ engine: { cachePercent: 40, logFileBytes: '1MiB' } });
    expect(scene.run()).toEqual([]);
    scene.member('s-0-2').seen = { informed: { restartSettings: ['logFileBytes'], refusedSettings: [] } };
    expect(scene.run()).toEqual(['Restarting s-0-2: logFileBytes changed.']);
  });

  test('a requested restart happens once', () => {
    const scene = Scene.settled();
    scene.edit({ requests: { restart: [{ member: 's-0-2', instance: scene.member('s-0-2').instance }] } });
    expect(scene.run()).toEqual(['Restarting s-0-2: that was requested.']);
  });
});

test('a store hibernates with its volumes and voters, and wakes', () => {
  const scene = Scene.settled().edit({ hibernate: true });
  const { voters } = scene.record();
  expect(scene.run()).toEqual(['Stopping the members of shard 0.']);
  expect([...scene.members.values()].map(({ instance }) => instance)).toEqual([undefined, undefined, undefined]);
  expect(scene.status().conditions.map(({ reason }) => reason)).toEqual(['Hibernating', 'Settled', 'Healthy']);
  scene.edit({ hibernate: false }).run();
  expect(scene.record()).toMatchObject({ voters, epoch: 2 });
  expect(scene.condition('Ready').status).toBe('True');
});
