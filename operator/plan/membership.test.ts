import { describe, expect, test } from 'vitest';
import { NodeState } from '../../proto/gen/kvstore/internal/v1/control.js';
import { Scene } from './testing/scene.js';

const replacing = (scene, ...names) =>
  scene.edit({ requests: { replace: names.map((member) => ({ member, volume: scene.member(member).volume })) } });
const isJoint = (scene) => () => scene.record().nextVoters.length > 0;

describe('the replication factor', () => {
  test('new members are learners until they have caught up', () => {
    const scene = Scene.settled().edit({ replicationFactor: 5 });
    scene.onStart = (member) => (member.behind = true);
    expect(scene.run()).toEqual(['Shard 0 goes from 3 members to 5.']);
    expect(scene.status().shards[0].members[4].role).toBe('learner');
    for (const member of scene.members.values()) member.behind = false;
    expect(scene.run()).toEqual([
      'Changing the voters of shard 0 to s-0-0, s-0-1, s-0-2, s-0-3, s-0-4, in configuration 3.',
      'The voters of shard 0 are now s-0-0, s-0-1, s-0-2, s-0-3, s-0-4.',
    ]);
  });

  test('a master that is to go hands over first, and volumes go last', () => {
    const scene = Scene.settled({ requests: { switchover: [{ shard: 0, epoch: 1, to: 's-0-2' }] } });
    expect(scene.edit({ replicationFactor: 1 }).run()).toEqual([
      'Changing the voters of shard 0 to s-0-0, s-0-2, in configuration 5.',
      'The voters of shard 0 are now s-0-0, s-0-2.',
      'Handing shard 0 over to s-0-0 after epoch 2: s-0-2 is to stop voting.',
      's-0-0 is the master of shard 0 in epoch 3.',
      'Changing the voters of shard 0 to s-0-0, in configuration 9.',
      'The voters of shard 0 are now s-0-0.',
      'Shard 0 goes from 3 members to 1.',
    ]);
    expect([...scene.members.keys()]).toEqual(['s-0-0']);
  });

  test('nothing moves on until the master has committed under the configuration', () => {
    const scene = Scene.settled({ replicationFactor: 5 }).edit({ replicationFactor: 3 });
    const holdCommit = () => {
      const { status } = scene.observe().shards[0].master;
      scene.member('s-0-0').says = { master: { ...status.master, revision: scene.record().revision } };
    };
    scene.run(isJoint(scene));
    holdCommit();
    expect(scene.run()).toEqual([]);
    scene.member('s-0-0').says = undefined;
    scene.run(() => !isJoint(scene)());
    holdCommit();
    expect(scene.run()).toEqual([]);
    expect(scene.members.size).toBe(5);
  });

  test('working voters stay while one that is to carry on does not answer', () => {
    const scene = Scene.settled({ replicationFactor: 5 }).edit({ replicationFactor: 3 });
    scene.member('s-0-1').down = true;
    expect(scene.run()).toEqual([]);
    expect(scene.condition('Progressing').message).toBe('Shard 0 keeps s-0-3, s-0-4 until s-0-1 has caught up.');
  });

  test('a joint configuration whose new members die is given up', () => {
    const scene = Scene.settled({ replicationFactor: 1 }).edit({ replicationFactor: 3 });
    scene.run(isJoint(scene));
    scene.member('s-0-1').down = scene.member('s-0-2').down = true;
    expect(scene.run()).toEqual([
      'Shard 0 goes back to its old voters after configuration 3: too few of the new ones answer.',
    ]);
    expect(scene.condition('Ready').status).toBe('True');
  });

  test('an election falls back to the old voters if the new ones are gone', () => {
    const scene = Scene.settled({ replicationFactor: 1 }).edit({ replicationFactor: 3 });
    scene.run(isJoint(scene));
    scene.member('s-0-1').down = scene.member('s-0-2').down = true;
    scene.start('s-0-0');
    expect(scene.run().at(-1)).toBe('s-0-0 is the master of shard 0 in epoch 2.');
    expect(scene.voters()).toEqual(['s-0-0']);
  });

  test('an old version of the spec undoes nothing', () => {
    const scene = Scene.settled().edit({ replicationFactor: 5 });
    scene.run();
    scene.edit({ replicationFactor: 3, hibernate: true }).generation = 1;
    expect(scene.run()).toEqual([]);
  });

  test('another store’s volume is not deleted with the member that found it', () => {
    const scene = Scene.settled();
    scene.start('s-0-3');
    const { volume } = Object.assign(scene.member('s-0-3'), { instance: undefined });
    scene.onStart = (member) => (member.down = true);
    scene.edit({ replicationFactor: 5 }).run();
    scene.edit({ replicationFactor: 3 }).run();
    expect(scene.member('s-0-3').volume).toBe(volume);
    expect(scene.member('s-0-4')).toBeUndefined();
  });

  test.each([
    [{ replicationFactor: 5 }, { replicationFactor: 1 }],
    [{ replicationFactor: 1 }, { replicationFactor: 5 }],
    [{ shards: 3 }, { shards: 1 }],
    [{ shards: 1 }, { shards: 3 }],
    [{ image: 'a' }, { image: 'b' }],
    [{ hibernate: false }, { hibernate: true }],
  ])('%o to %o can be reversed after any step', (from, to) => {
    const shape = (scene) => {
      const { conditions, readyMembers, shards } = scene.status();
      return [
        conditions.map(({ status }) => status),
        readyMembers,
        shards.map(({ partitions }) => partitions),
        scene.members.size,
      ];
    };
    const settled = shape(Scene.settled({ partitions: 6, ...from }));
    for (let steps = 1, midway = true; midway; steps++) {
      const scene = Scene.settled({ partitions: 6, ...from }).edit(to);
      for (let taken = 0; taken < steps && midway; taken++) midway = scene.step() !== undefined;
      scene.edit(from).run();
      expect(shape(scene), `after ${steps} steps`).toEqual(settled);
    }
  });
});

describe('replacing a member', () => {
  test('a wiped disk votes again only through a change of voters', () => {
    const scene = Scene.settled();
    scene.start('s-0-2', { wiped: true });
    expect(scene.status().shards[0].members[2].role).toBe('learner');
    expect(scene.run()).toHaveLength(2);
    expect(scene.record().voters[2].diskId).toBe(scene.member('s-0-2').diskId);
  });

  test('one that does not answer, or is damaged, keeps its place', () => {
    const scene = Scene.settled({ replicationFactor: 5 });
    scene.member('s-0-1').down = true;
    scene.member('s-0-2').says = { state: NodeState.DAMAGED, diskId: '', problem: 'A checksum failed.' };
    expect(scene.run()).toEqual([]);
    expect(scene.condition('Degraded').message).toMatch(/s-0-1 does not answer.* s-0-2: A checksum failed/);
  });

  test('on request it stops voting, loses its volume and is rebuilt, once', () => {
    const scene = Scene.settled();
    scene.member('s-0-2').down = true;
    expect(replacing(scene, 's-0-2').run()).toEqual([
      'Changing the voters of shard 0 to s-0-0, s-0-1, in configuration 3.',
      'The voters of shard 0 are now s-0-0, s-0-1.',
      'Replacing s-0-2: the others hold all of shard 0, so the volume goes.',
      'Changing the voters of shard 0 to s-0-0, s-0-1, s-0-2, in configuration 5.',
      'The voters of shard 0 are now s-0-0, s-0-1, s-0-2.',
    ]);
  });

  test('working members are replaced one at a time, the master too', () => {
    const scene = Scene.settled();
    const volumes = () => [...scene.members.values()].map(({ volume }) => volume);
    const before = volumes();
    let fewestVoters = 3;
    replacing(scene, 's-0-0', 's-0-1', 's-0-2').run(
      () => void (fewestVoters = Math.min(fewestVoters, scene.voters().length)),
    );
    expect(volumes().filter((volume) => before.includes(volume))).toEqual([]);
    expect([fewestVoters, scene.voters().length]).toEqual([2, 3]);
  });

  test('the only copy is never replaced', () => {
    const scene = replacing(Scene.settled({ replicationFactor: 1 }), 's-0-0');
    expect(scene.run()).toEqual([]);
    expect(scene.condition('Degraded').reason).toBe('CannotReplace');
  });
});
