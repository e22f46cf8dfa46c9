import { describe, expect, test } from 'vitest';
import { NodeState } from '../../proto/gen/kvstore/internal/v1/control.js';
import { Scene } from './testing/scene.js';

const restore = { source: 's3://bucket/shop' };
const wipe = (scene, shard) => [0, 1, 2].forEach((ordinal) => scene.start(`s-${shard}-${ordinal}`, { wiped: true }));

/** Shard 0 has its data, and the first member of shard 1 says `state` of its own restore. */
function halfRestored(state = { doneBytes: 20 }) {
  const scene = new Scene({ shards: 2, restore });
  scene.onStart = (member) => member.name === 's-1-0' && scene.destination.filled.length === 0 && (member.hold = state);
  scene.run();
  return scene;
}

test("a new store takes the backup's shards, and then the spec's shards and replicas", () => {
  const scene = new Scene({ shards: 1, replicationFactor: 5, restore });
  const events = scene.run();
  expect(events.slice(0, 5)).toEqual([
    'Creating shard 0 with 5 members.',
    'Restoring from backup b, to 1970-01-01T00:00:01.000Z.',
    'Creating shard 1 with 5 members.',
    'The store is restored as of 1970-01-01T00:00:01.000Z.',
    'Shard 0 recovered its voters, s-0-0, from what its members hold of epoch 7.',
  ]);
  expect(events.at(-1)).toBe('Shard 1 is removed.');
  expect(scene.destination.filled).toEqual(['s-0-0', 's-1-0']);
  expect(scene.status()).toMatchObject({
    readyMembers: '5/5',
    shards: [{ partitions: 8 }],
    conditions: [{ status: 'True' }, { status: 'False' }, { status: 'False' }],
    restore: { backupName: 'b', complete: true },
  });
});

test('a shard that the backup lacks starts empty, afterwards', () => {
  const scene = Scene.settled({ shards: 4, restore });
  expect(scene.destination.filled).toEqual(['s-0-0', 's-1-0']);
  expect(scene.status().shards.map(({ partitions }) => partitions)).toEqual([2, 2, 2, 2]);
});

test('no shard serves until all are restored, and the status shows how far they are', () => {
  const scene = halfRestored();
  expect([scene.voters(0), scene.voters(1)]).toEqual([[], []]);
  expect(scene.condition('Ready').reason).toBe('Restoring');
  expect(scene.status().restore).toMatchObject({ doneBytes: 70, totalBytes: 100, complete: false });
});

test('the store is not ready while it would acknowledge a write that only one disk holds', () => {
  const scene = new Scene({ shards: 2, restore });
  scene.onStart = (member) => (member.behind = !member.name.endsWith('-0'));
  scene.run();
  expect([scene.status().readyShards, scene.voters(1)]).toEqual(['2/2', ['s-1-0']]);
  expect(scene.condition('Ready')).toMatchObject({ status: 'False', reason: 'Restoring' });
  for (const member of scene.members.values()) member.behind = false;
  scene.run();
  expect(scene.condition('Ready').status).toBe('True');
});

test('a member that restarts midway begins again, from the same point', () => {
  const scene = halfRestored();
  scene.destination.source = { ...scene.destination.source, point: 'later' };
  scene.start('s-1-0');
  expect(scene.steps()[0].actions.at(-1).request.point).toBe('point');
});

test('a failure is named, and tried again after a while', () => {
  const scene = halfRestored({ problem: 'The file 0007.log is missing.' });
  expect(scene.condition('Ready')).toMatchObject({
    reason: 'RestoreFailed',
    message: 's-1-0 could not be restored: The file 0007.log is missing.',
  });
  Object.assign(scene.member('s-1-0'), { hold: undefined, seen: { unchangedMs: 30_000 } });
  scene.run();
  expect(scene.condition('Ready').status).toBe('True');
});

test('a pod that lacks what the restore needs is restarted once the spec is mended', () => {
  const scene = halfRestored({ problem: 'There are no credentials.' });
  scene.edit({ image: 'mended' }).run();
  expect(scene.status().conditions.map(({ status }) => status)).toEqual(['True', 'False', 'False']);
});

test('taking spec.restore away midway leaves no shard empty', () => {
  const scene = halfRestored().edit({ restore: undefined });
  expect(scene.run()).toEqual([]);
  expect(scene.condition('Degraded').message).toContain('must be put back');
});

test('records that are lost midway do not let shards be restored to different points', () => {
  const scene = halfRestored();
  scene.shards.clear();
  scene.start('s-1-0');
  scene.run();
  expect(scene.destination.filled).toEqual(['s-0-0', 's-1-0']);
  expect(scene.condition('Degraded').message).toContain('it owns partitions, but every disk is empty');
});

test.for([
  ['is silent', { down: true }],
  ["is another store's", { says: { state: NodeState.FOREIGN, diskId: '' } }],
])('nothing is restored while a disk %s', ([, state]) => {
  const scene = new Scene({ restore });
  scene.onStart = (member) => member.name === 's-0-2' && Object.assign(member, state);
  scene.run();
  expect(scene.record()).toMatchObject({ voters: [] });
  expect(scene.destination.filled).toEqual([]);
});

describe('a restored store never goes back to its backup', () => {
  const restored = () => {
    const scene = Scene.settled({ shards: 2, restore });
    scene.publish();
    scene.destination.filled = [];
    return scene;
  };

  test('a lost disk is filled from its peers', () => {
    const scene = restored();
    scene.start('s-1-0', { wiped: true });
    scene.run();
    expect(scene.destination.filled).toEqual([]);
    expect(scene.status().readyMembers).toBe('6/6');
  });

  test('lost records are rebuilt from the members', () => {
    const scene = restored();
    scene.shards.clear();
    scene.published = undefined;
    scene.run();
    expect(scene.destination.filled).toEqual([]);
    expect(scene.status().conditions.map(({ status }) => status)).toEqual(['True', 'False', 'False']);
  });

  test.for([
    ['every disk of a shard', [1], []],
    ["a shard's disks and its record", [1], [1]],
    ['every disk and every record', [0, 1], [0, 1]],
  ])('after the loss of %s it stops and says so', ([, disks, records]) => {
    const scene = restored();
    for (const shard of disks) wipe(scene, shard);
    for (const shard of records) scene.shards.delete(shard);
    scene.run();
    expect(scene.destination.filled).toEqual([]);
    expect(scene.condition('Ready')).toMatchObject({ status: 'False', reason: 'NoMajority' });
  });
});
