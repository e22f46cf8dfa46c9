import { describe, expect, test } from 'vitest';
import { NodeState } from '../../proto/gen/kvstore/internal/v1/control.js';
import { Scene } from './testing/scene.js';

describe('a new store', () => {
  test('gets its shards, their masters on different ordinals, and then its partitions', () => {
    const scene = new Scene({ shards: 2 });
    expect(scene.run()).toEqual([
      'Creating shard 0 with 3 members.',
      'Creating shard 1 with 3 members.',
      'Shard 0 starts with s-0-0, s-0-1, s-0-2.',
      's-0-0 is the master of shard 0 in epoch 1.',
      'Shard 1 starts with s-1-0, s-1-1, s-1-2.',
      's-1-1 is the master of shard 1 in epoch 1.',
      'Laying 256 partitions out over 2 shards.',
    ]);
    expect(scene.outcomes()).toEqual([]);
    expect(scene.status()).toMatchObject({
      readyShards: '2/2',
      readyMembers: '6/6',
      conditions: [{ status: 'True' }, { status: 'False' }, { status: 'False' }],
    });
  });

  test('waits for every member, unless the user asks for fewer', () => {
    const scene = new Scene({ replicationFactor: 5 });
    scene.onStart = (member) =>
      member.name > 's-0-2' && Object.assign(member, { down: true, problem: 'Unschedulable' });
    scene.run();
    expect(scene.voters()).toEqual([]);
    expect(scene.condition('Degraded').message).toContain('s-0-3 cannot run: Unschedulable.');
    scene.edit({ replicationFactor: 3 }).run();
    expect(scene.voters()).toHaveLength(3);
  });

  test('leaves another store’s volumes alone, and says how to adopt them', () => {
    const scene = Scene.settled();
    scene.shards.clear();
    for (const member of scene.members.values())
      member.says = { state: NodeState.FOREIGN, diskId: '', foreignStoreUid: 'old' };
    scene.edit({ replicationFactor: 1 }).run();
    expect(scene.record()).toMatchObject({ members: 3, voters: [], discards: [] });
    expect(scene.condition('Ready').message).toContain('set spec.storage.adoptFrom to old');
  });
});

describe('lost records', () => {
  test('are rebuilt from what the nodes hold, even for members and shards beyond the spec', () => {
    const scene = Scene.settled({ shards: 2, replicationFactor: 5 });
    const before = [scene.record(0).voters, scene.record(1).voters];
    scene.shards.clear();
    scene.edit({ shards: 1, replicationFactor: 3, paused: true }).run();
    expect([scene.record(0).voters, scene.record(1).voters]).toEqual(before);
    expect(scene.record(1)).toMatchObject({ epoch: 2, master: 's-1-1' });
  });

  test('need a majority of the old voters, however many empty disks there are', () => {
    const scene = Scene.settled();
    scene.shards.clear();
    scene.start('s-0-0', { wiped: true });
    scene.start('s-0-1', { wiped: true });
    scene.run();
    expect(scene.record()).toMatchObject({ voters: [], epoch: 1 });
    expect(scene.condition('Ready').reason).toBe('NoMajority');
  });

  test('do not make a new shard of one that owns partitions', () => {
    const scene = Scene.settled({ shards: 2 });
    scene.shards.delete(1);
    for (const name of ['s-1-0', 's-1-1', 's-1-2']) scene.start(name, { wiped: true });
    scene.run();
    expect(scene.condition('Degraded').message).toContain('it owns partitions, but every disk is empty');
  });

  test('do not make a new shard on the word of one empty disk in another', () => {
    const scene = Scene.settled({ shards: 2 });
    scene.shards.delete(1);
    for (const name of ['s-0-0', 's-1-0', 's-1-1', 's-1-2']) scene.start(name, { wiped: true });
    scene.member('s-0-1').down = scene.member('s-0-2').down = true;
    scene.run();
    expect(scene.voters(1)).toEqual([]);
  });

  test('do not make a new shard of one whose last disk went while it waited', () => {
    const scene = Scene.settled();
    scene.shards.clear();
    for (const name of ['s-0-0', 's-0-1']) scene.start(name, { wiped: true });
    scene.run();
    scene.start('s-0-2', { wiped: true });
    expect(scene.run()).toEqual([]);
    expect(scene.condition('Degraded').message).toContain('it has had a master, but every disk is empty');
  });

  test('lose no member while they wait, whatever the spec says', () => {
    const scene = Scene.settled();
    const stored = scene.shards.get(0);
    scene.shards.set(0, { ...stored, record: { ...stored.record, voters: [], master: undefined } });
    for (const member of scene.members.values()) member.down = true;
    expect(scene.edit({ replicationFactor: 1 }).run()).toEqual([]);
  });

  test('an old copy of a record is set aside for what the members hold', () => {
    const scene = Scene.settled();
    const old = scene.shards.get(0);
    scene.edit({ replicationFactor: 5 }).run();
    scene.shards.set(0, old);
    expect(scene.run()[0]).toMatch(/^The record of shard 0 is older/);
    expect(scene.voters()).toHaveLength(5);
  });
});
