import { expect, test } from 'vitest';
import { Scene } from './testing/scene.js';

/** Three shards whose masters have all landed in one place. */
function crowded(place, spec = {}) {
  const scene = Scene.settled({ shards: 3, ...spec });
  for (const member of scene.members.values()) {
    member[place] = `place-${(Number(member.name.at(-1)) - member.shard + 3) % 3}`;
  }
  return scene;
}

const placesOfMasters = (scene, place) => [0, 1, 2].map((id) => scene.member(scene.record(id).master)[place]);

test.each(['zone', 'machine'])('masters spread by %s, in as few handovers as that takes', (place) => {
  const scene = crowded(place);
  expect(scene.run().filter((event) => event.startsWith('Handing'))).toHaveLength(2);
  expect(new Set(placesOfMasters(scene, place)).size).toBe(3);
});

test('they stay while a member is unwell or has just come back, or if the user says so', () => {
  const unwell = crowded('zone');
  unwell.member('s-2-0').down = true;
  const fresh = crowded('zone');
  for (const member of fresh.members.values()) member.seen = { steadyMs: 2000 };
  const fixed = crowded('zone', { placement: { balanceMasters: false } });
  expect([unwell.run(), fresh.run(), fixed.run()]).toEqual([[], [], []]);
});

test('a switchover happens once, and is not undone for balance', () => {
  const scene = crowded('zone');
  scene.run();
  const { epoch, master } = scene.record(0);
  const to = master === 's-0-0' ? 's-0-1' : 's-0-0';
  scene.edit({ requests: { switchover: [{ shard: 0, epoch, to }] } }).run();
  expect(scene.record(0)).toMatchObject({ master: to, epoch: epoch + 1 });
});

test('a switchover waits for its member, and one to a stranger is reported', () => {
  const scene = Scene.settled().edit({ requests: { switchover: [{ shard: 0, epoch: 1, to: 's-0-2' }] } });
  scene.member('s-0-2').behind = true;
  expect(scene.run()).toEqual([]);
  expect(scene.condition('Progressing').reason).toBe('SwitchingOver');
  scene.edit({ requests: { switchover: [{ shard: 0, epoch: 1, to: 's-1-0' }] } });
  expect(scene.condition('Degraded').message).toContain('has no member s-1-0');
});
