// Failures of pods, of the operator and of Kubernetes itself. One client writes through them all, and waits out those
// that stop the store.
import { setTimeout as sleep } from 'node:timers/promises';
import { beforeAll, expect, test } from 'vitest';
import { shardKind } from '../../operator/kubernetes/kinds.js';
import { images, ownsCluster, signalPod, startApiServer, stopApiServer } from './cluster/index.js';
import { Checker } from './support/checker.js';
import { eventually, list } from './support/objects.js';
import { installOperator, leader, OPERATOR_NAMESPACE, operatorPods, writesBy } from './support/operator.js';
import { TestStore } from './support/store.js';

const store = new TestStore('failures');
let checker: Checker;

beforeAll(async () => {
  await store.create();
  checker = await Checker.start(store);
});

async function failOver() {
  const { master, replicas } = await store.shard();
  await store.kubectl('delete', 'pod', master, '--wait=false');
  await eventually(async () => (await store.shard()).master).toBeOneOf(replicas);
  await store.settled();
}

test('comes back by itself when every pod is deleted at once', async () => {
  const before = await store.processes();
  await store.kubectl('delete', 'pods', '--selector=kvstore.dev/store=db');
  await store.settled();
  expect((await store.processes()).filter((process) => !before.includes(process))).toHaveLength(3);
  await checker.progresses();
});

test.runIf(ownsCluster)('says so when a majority is dead, and serves again when it is back', async () => {
  const { replicas } = await store.shard();
  // Stopped processes are not restarted by the kubelet, so the majority stays away.
  for (const replica of replicas) await signalPod(store.namespace, replica, 'SIGSTOP');
  const stoppedMs = performance.now();
  await eventually(() => store.condition('Ready')).toMatchObject({ status: 'False' });
  console.log(`The status showed the lost majority after ${Math.round(performance.now() - stoppedMs)} ms.`);
  await eventually(() => store.condition('Degraded')).toMatchObject({
    status: 'True',
    message: expect.stringMatching(/majority/),
  });
  for (const replica of replicas) await signalPod(store.namespace, replica, 'SIGKILL');
  await store.settled();
  await checker.progresses();
});

test('stops a rollout whose image cannot start at one member, and recovers when it is reverted', async () => {
  const before = await store.processes();
  await store.edit({ image: images.broken });
  await eventually(() => store.condition('Degraded')).toMatchObject({
    status: 'True',
    message: expect.stringMatching(/exited with status 1/),
  });
  await checker.progresses();
  expect(await store.condition('Ready')).toMatchObject({ status: 'True' });
  await store.change({ image: null });
  expect((await store.processes()).filter((process) => before.includes(process))).toHaveLength(2);
});

test('rebuilds lost KVShards from what the nodes hold, and restarts no pod', async () => {
  const [before, { epoch }] = [await store.processes(), await store.shard()];
  await store.kubectl('delete', 'kvshards', '--all');
  await eventually(async () => (await list(shardKind, store.namespace))[0]?.spec.voters).toHaveLength(3);
  await eventually(async () => (await list(shardKind, store.namespace))[0]?.spec.epoch).toBeGreaterThanOrEqual(epoch);
  await store.settled();
  await checker.progresses();
  expect(await store.processes()).toEqual(before);
});

test.runIf(ownsCluster)(
  'the standby takes over from a frozen operator, which changes nothing when it wakes',
  async () => {
    const frozen = (await leader())!;
    const accepted = async () => (await writesBy(frozen)).filter((line) => line.includes('code="20'));
    const before = await accepted();
    await signalPod(OPERATOR_NAMESPACE, frozen, 'SIGSTOP');
    await eventually(leader).toBeOneOf((await operatorPods()).filter((pod) => pod !== frozen));
    await failOver();
    await signalPod(OPERATOR_NAMESPACE, frozen, 'SIGCONT');
    await checker.progresses();
    await store.settled();
    expect(await accepted()).toEqual(before);
  },
);

test.runIf(ownsCluster)('the operator carries on after the API server restarts', async () => {
  await stopApiServer();
  await startApiServer();
  await failOver();
});

test.runIf(ownsCluster)('serves while the API server and the operator are both stopped', async () => {
  await installOperator(['replicas=0']);
  await eventually(operatorPods).toEqual([]);
  await stopApiServer();
  const fromMs = Date.now();
  await sleep(8_000);
  const toMs = Date.now();
  await startApiServer();
  await eventually(() => checker.acknowledgedBetween(fromMs, toMs)).toBeGreaterThan(0);
  await installOperator();
  await failOver();
});

test('has failed no request, and lost or doubled no write', () => checker.finish());
