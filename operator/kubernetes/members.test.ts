import { expect, test } from 'vitest';
import { membersOf } from './members.js';
import { labelsOf } from './objects/labels.js';

const created = '2030-01-01T00:00:00Z';
const pod = (status = {}) => ({
  metadata: {
    name: 'db-0-0',
    uid: 'pod',
    creationTimestamp: created,
    labels: { ...labelsOf('db', 0), 'controller-revision-hash': 'one' },
  },
  spec: { containers: [{ name: 'node', image: 'old' }] },
  status,
});
const members = (sources) =>
  membersOf({
    pods: [],
    claims: [],
    currentSets: new Map(),
    zoneOf: () => undefined,
    nowMs: Date.parse(created),
    ...sources,
  });
const problem = (container) =>
  members({ pods: [pod({ containerStatuses: [{ name: 'node', ...container }] })] })[0]?.problem;

test('joins a pod with its claim, and brackets an IPv6 address', () => {
  const claims = [{ metadata: { name: 'data-db-0-0', uid: 'claim', labels: labelsOf('db', 0) } }];
  expect(members({ pods: [pod({ podIP: 'fd00::1' })], claims })).toMatchObject([
    { name: 'db-0-0', shard: 0, instance: 'pod', volume: 'claim', peerAddress: '[fd00::1]:5090' },
  ]);
});

test('a pod is outdated only once its StatefulSet would start a different one', () => {
  const set = {
    spec: { template: { spec: { containers: [{ name: 'node', image: 'new' }] } } },
    status: { updateRevision: 'two' },
  };
  expect(members({ pods: [pod()] })[0]?.outdated).toBeUndefined();
  expect(members({ pods: [pod()], currentSets: new Map([[0, set]]) })[0]?.outdated).toBe('its image changed');
});

test('starting, or one exit, is not a problem; a crash loop is, in both of its states', () => {
  const terminated = { exitCode: 1, message: 'starting\nerror: no room\n' };
  const expected = 'CrashLoopBackOff: it exited with status 1: error: no room';
  expect(problem({ state: { waiting: { reason: 'ContainerCreating' } } })).toBeUndefined();
  expect(problem({ state: { terminated }, restartCount: 0 })).toBeUndefined();
  expect(problem({ state: { terminated }, restartCount: 1 })).toBe(expected);
  expect(problem({ state: { waiting: { reason: 'CrashLoopBackOff' } }, lastState: { terminated } })).toBe(expected);
  expect(problem({ state: { waiting: { reason: 'ImagePullBackOff', message: 'not found' } } })).toBe(
    'ImagePullBackOff: not found',
  );
});

test('waiting for a machine is a problem only when it lasts', () => {
  const pods = [pod({ conditions: [{ type: 'PodScheduled', status: 'False', reason: 'Unschedulable' }] })];
  expect(members({ pods })[0]?.problem).toBeUndefined();
  expect(members({ pods, nowMs: Date.parse(created) + 60_000 })[0]?.problem).toBe('Unschedulable');
});
