import { expect, test } from 'vitest';
import { acceptDataLoss, compare, patchAdding, replace, restart, stillOpen, switchover } from './requests.js';

const member = (name, role) => ({ name, role, instance: `pod of ${name}`, volume: `claim of ${name}` });
const status = {
  shards: [
    { id: 0, epoch: 4, master: 'db-0-0', members: [member('db-0-0', 'master')] },
    {
      id: 1,
      epoch: 7,
      master: 'db-1-0',
      members: ['master', 'replica', 'down'].map((role, at) => member(`db-1-${at}`, role)),
    },
  ],
};

test('a switchover finds the shard from the member', () => {
  expect(switchover(status, { to: 'db-1-1' })).toEqual({ switchover: [{ shard: 1, epoch: 7, to: 'db-1-1' }] });
});

test.for([
  [() => switchover(status, {}), /which shard/],
  [() => switchover(status, { shard: 5 }), /no shard 5. The shards are 0, 1/],
  [() => switchover(status, { shard: 0 }), /no working replica/],
  [() => switchover(status, { to: 'db-1-2' }), /not a working voter/],
  [() => switchover(status, { shard: 0, to: 'db-1-1' }), /not a working voter of shard 0/],
  [() => replace(status, 'db-0-0'), /only copy/],
  [() => acceptDataLoss(status, 1), /has a working master/],
] as const)('refuses a request that cannot work: %$', ([request, message]) => expect(request).toThrow(message));

test('adding a request keeps those still open, and clears those that have lapsed', () => {
  const open = { member: 'db-1-1', instance: 'pod of db-1-1' };
  const existing = { restart: [open, { member: 'db-1-2', instance: 'gone' }], switchover: [{ shard: 1, epoch: 6 }] };
  expect(patchAdding(restart(status, ['db-0-0']), existing, status)).toEqual({
    restart: [open, { member: 'db-0-0', instance: 'pod of db-0-0' }],
    switchover: null,
    replace: null,
    compare: null,
    acceptDataLoss: null,
  });
});

test('a comparison is open until one more has finished', () => {
  const requests = compare(status, undefined);
  const comparison = { finished: 1, agreed: true, summary: '' };
  const later = { shards: [{ ...status.shards[0], comparison }, status.shards[1]] };
  expect(stillOpen(requests, later).compare).toEqual([{ shard: 1, epoch: 7, after: 0 }]);
  expect(compare(later, 0)).toEqual({ compare: [{ shard: 0, epoch: 4, after: 1 }] });
});
