import { describe, expect, test } from 'vitest';
import { NodeState } from '../../proto/gen/kvstore/internal/v1/control.js';
import { chooseMaster } from './election.js';
import { Scene } from './testing/scene.js';

const stillFollowing = (masterSilenceMs) => ({ following: 's-0-0', masterSilenceMs });

describe('starting an epoch', () => {
  test('a dead master is replaced: epoch first, then the fence, then the choice, and only then the promotion', () => {
    const scene = Scene.settled();
    scene.member('s-0-0').down = true;
    expect(scene.step()).toEqual(['Starting epoch 2 in shard 0: s-0-0 does not answer.']);
    expect(scene.record()).toMatchObject({ epoch: 2, master: undefined });
    expect(scene.step()).toEqual(['s-0-1 is the master of shard 0 in epoch 2.']);
    expect(scene.member('s-0-1').leads).toBe(false);
    expect(scene.steps()[0].actions).toMatchObject([
      { method: 'configure', request: { config: { epoch: 2, master: 's-0-1' } } },
    ]);
  });

  test('a master that only the operator cannot reach stays, until its followers stop hearing it too', () => {
    const scene = Scene.settled();
    scene.member('s-0-0').down = true;
    scene.member('s-0-1').says = stillFollowing(200);
    expect(scene.steps()).toEqual([]);
    expect(scene.condition('Ready').status).toBe('True');
    scene.member('s-0-1').says = stillFollowing(1500);
    expect(scene.run()[0]).toMatch(/^Starting epoch 2/);
  });

  test('a master that has not been heard yet is given time', () => {
    const scene = Scene.settled();
    Object.assign(scene.member('s-0-0'), { down: true, seen: { awaited: true } });
    expect(scene.steps()).toEqual([]);
  });

  test('nobody is deposed when no majority could be fenced, and the status says so', () => {
    const scene = Scene.settled();
    scene.member('s-0-1').down = scene.member('s-0-2').down = true;
    expect(scene.run()).toEqual([]);
    expect(scene.condition('Ready')).toMatchObject({ status: 'False', reason: 'NoMajority' });
    expect(scene.condition('Degraded').message).toContain('it is missing s-0-1, s-0-2');
  });

  test('a master that restarts has lost its epoch', () => {
    const scene = Scene.settled();
    scene.start('s-0-0');
    expect(scene.run()).toEqual([
      'Starting epoch 2 in shard 0: s-0-0 has restarted.',
      's-0-0 is the master of shard 0 in epoch 2.',
    ]);
  });

  test('a master that refuses its configuration is not replaced within the epoch', () => {
    const scene = Scene.settled();
    Object.assign(scene.member('s-0-0'), { leads: false, seen: { refusedEpoch: 1 } });
    expect(scene.run()[0]).toBe('Starting epoch 2 in shard 0: s-0-0 no longer leads.');
  });

  test('an epoch that a member has promised is passed', () => {
    const scene = Scene.settled();
    scene.member('s-0-2').epoch = 7;
    expect(scene.run()[0]).toBe('Starting epoch 8 in shard 0: a member has promised epoch 7.');
  });

  test.each([
    ['the disk of s-0-0 has stalled', { says: { diskStallMs: 1600 } }],
    ['s-0-0 has trouble with its data', { says: { problem: 'The disk is full.' } }],
    ['s-0-0 cannot reach a majority', { cutOff: true }],
  ])('when %s, it is not chosen again for its longer log', (why, fault) => {
    const scene = Scene.settled();
    Object.assign(scene.member('s-0-0'), fault);
    scene.member('s-0-0').says = { ...fault.says, last: { epoch: 1, seq: 100 } };
    expect(scene.run()).toEqual([`Starting epoch 2 in shard 0: ${why}.`, 's-0-1 is the master of shard 0 in epoch 2.']);
  });

  test('when every disk is slow, the master stays', () => {
    const scene = Scene.settled();
    for (const member of scene.members.values()) member.says = { diskStallMs: 4000 };
    expect(scene.run()).toEqual([]);
  });

  test('a master that is told to stop drains before the epoch ends', () => {
    const scene = Scene.settled();
    scene.member('s-0-0').says = { stopping: true };
    scene.member('s-0-1').behind = true;
    expect(scene.steps()[0].actions.map(({ method, kind }) => method ?? kind)).toEqual(['write', 'drain', 'write']);
    expect(scene.run()).toEqual([
      'Handing shard 0 over to s-0-2 after epoch 1: s-0-0 is stopping.',
      's-0-2 is the master of shard 0 in epoch 2.',
    ]);
  });

  test('failover goes on while the store is paused', () => {
    const scene = Scene.settled().edit({ paused: true, replicationFactor: 5, shards: 2 });
    scene.member('s-0-0').says = { state: NodeState.DAMAGED, diskId: '' };
    scene.member('s-0-0').leads = false;
    expect(scene.run()).toEqual([
      'Starting epoch 2 in shard 0: s-0-0 has lost its data.',
      's-0-1 is the master of shard 0 in epoch 2.',
    ]);
    expect(scene.condition('Progressing')).toMatchObject({ status: 'False', reason: 'Paused' });
  });
});

describe('choosing among the answers', () => {
  const voter = (name) => ({ name, diskId: `disk-${name}` });
  const answer = (name, epoch, seq, diskId = `disk-${name}`) => ({
    name,
    diskId,
    incarnation: name,
    last: { epoch, seq },
  });
  const choose = (answers, changes = {}) => {
    const [shard] = Scene.settled().observe().shards;
    const record = { ...shard.record, master: undefined, voters: ['a', 'b', 'c'].map(voter), ...changes };
    return chooseMaster({ ...shard, record }, answers)?.actions[0].record.master;
  };

  test('the longer log of an older epoch never wins', () => {
    expect(choose([answer('a', 3, 900), answer('b', 4, 10)])).toBe('b');
  });

  test('the successor wins a tie, and nothing else', () => {
    expect(choose([answer('a', 4, 10), answer('b', 4, 10)], { successor: 'b' })).toBe('b');
    expect(choose([answer('a', 4, 11), answer('b', 4, 10)], { successor: 'b' })).toBe('a');
  });

  test('another disk under a voter’s name, or a learner, neither counts nor wins', () => {
    const strangers = [answer('b', 9, 99, 'other'), answer('d', 9, 99)];
    expect(choose([answer('a', 4, 10), ...strangers])).toBeUndefined();
    expect(choose([answer('a', 4, 10), answer('c', 4, 9), ...strangers])).toBe('a');
  });

  test('a joint configuration needs a majority of both sets', () => {
    const joint = { nextVoters: ['c', 'd', 'e'].map(voter) };
    expect(choose([answer('a', 1, 5), answer('b', 1, 5), answer('c', 1, 5)], joint)).toBeUndefined();
    expect(choose([answer('c', 1, 5), answer('d', 1, 5), answer('e', 1, 5)], joint)).toBeUndefined();
    expect(choose([answer('a', 1, 5), answer('c', 1, 5), answer('d', 1, 6)], joint)).toBe('d');
  });

  test('the deposed master wins if the majority needs it and it is ahead', () => {
    const [shard] = Scene.settled().observe().shards;
    const [first, second] = shard.record.voters;
    const answers = [answer(first.name, 1, 9, first.diskId), answer(second.name, 1, 8, second.diskId)];
    const deposing = { ...shard, record: { ...shard.record, deposed: first.name } };
    expect(chooseMaster(deposing, answers).actions[0].record.master).toBe(first.name);
  });
});
