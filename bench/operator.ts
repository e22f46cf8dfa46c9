// The operator with many stores declared: its memory, how soon it acts on an edit, and its writes once all is settled.
// It installs the chart on the cluster of `test/kube/run.ts exec`. The stores' pods are made but never scheduled.
import { execFile } from 'node:child_process';
import { setTimeout as sleep } from 'node:timers/promises';
import { parseArgs, promisify } from 'node:util';
import { KubeApi } from '../operator/kubernetes/client/api.js';
import { loadCredentials } from '../operator/kubernetes/client/credentials.js';
import { leaseKind } from '../operator/kubernetes/client/lease.js';
import type { Kind, Resource } from '../operator/kubernetes/client/resource.js';
import { conditionOf } from '../operator/kubernetes/conditions.js';
import { type KVStore, podKind, statefulSetKind, storeKind } from '../operator/kubernetes/kinds.js';

const namespace = 'kvstore-bench';
/** The release that the tests use too, so that a cluster never has two. It is also the name of the Lease. */
const release = { namespace: 'kvstore-test-system', name: 'kvstore-operator' };
const ROLLOUT_MS = 10_000;
const SETTLE_TIMEOUT_MS = 10 * 60_000;

const shell = async (command: string, ...args: string[]) =>
  (await promisify(execFile)(command, [`--namespace=${release.namespace}`, ...args])).stdout;

export async function run(args: string[]): Promise<void> {
  const { values } = parseArgs({
    args,
    options: {
      stores: { type: 'string', default: '100' },
      edits: { type: 'string', default: '20' },
      'quiet-seconds': { type: 'string', default: '60' },
      repository: { type: 'string', default: 'localhost/kvstore' },
    },
  });
  if (!process.env.KVSTORE_TEST_CLUSTER) {
    throw new Error('Run this on the test cluster: npx tsx test/kube/run.ts exec npm run bench -- operator');
  }
  const stores = Number(values.stores);
  const api = new KubeApi(await loadCredentials());
  const settings = `image.repository=${values.repository},image.tag=current,replicas=1`;
  const flags = ['--install', '--reset-values', '--create-namespace', '--wait', `--set=${settings}`];
  await shell('helm', 'upgrade', release.name, 'charts/kvstore-operator', ...flags);
  await shell('kubectl', 'create', 'namespace', namespace);
  try {
    for (let index = 0; index < stores; index++) {
      const spec = { placement: { nodeSelector: { 'kvstore.dev/no-such-machine': 'true' } } };
      await api.create(storeKind, { metadata: { namespace, name: `store${index}` }, spec } as unknown as KVStore);
    }
    await untilSettled(api, stores);
    const pod = (await api.get(leaseKind, release))?.spec?.holderIdentity ?? '';

    const delaysMs: number[] = [];
    for (let edit = 0; edit < Number(values.edits); edit++) {
      delaysMs.push(await timeEdit(api, `store${(edit * 7) % stores}`, `edit${edit}`));
      await sleep(500);
    }
    delaysMs.sort((a, b) => a - b);
    // An edit's rollout replaces the store's pods after its status first shows the edit.
    await sleep(ROLLOUT_MS);
    await untilSettled(api, stores);

    const quietSeconds = Number(values['quiet-seconds']);
    const before = await countersOf(pod);
    await sleep(quietSeconds * 1000);
    const after = await countersOf(pod);
    const peakKiB = /VmHWM:\s+(\d+)/.exec(
      await shell('kubectl', 'exec', pod, '--', 'sh', '-c', 'cat /proc/1/status'),
    )?.[1];

    console.table({
      'stores, of 3 pods each': stores,
      'peak resident memory, MiB (goal: under 200)': Math.round(Number(peakKiB) / 1024),
      'edit to StatefulSet and status, median ms': Math.round(delaysMs[delaysMs.length >> 1] ?? Number.NaN),
      'edit to StatefulSet and status, worst ms (goal: under 1000)': Math.round(delaysMs.at(-1) ?? Number.NaN),
      [`API writes in ${quietSeconds} s when settled, the Lease aside (goal: 0)`]: after.writes - before.writes,
      'processor when settled, percent of a core': Math.round(
        ((after.cpuSeconds - before.cpuSeconds) / quietSeconds) * 100,
      ),
    });
  } finally {
    await shell('helm', 'uninstall', release.name);
    await shell('kubectl', 'delete', 'namespace', namespace, '--wait=false');
    api.close();
  }
}

/** Every pod is made, and every status has come to say that its members cannot be scheduled. */
async function untilSettled(api: KubeApi, stores: number): Promise<void> {
  const count = async <T extends Resource>(kind: Kind<T>, holds: (object: T) => boolean) => {
    let total = 0;
    await api.list(kind, { namespace }, (object) => (total += Number(holds(object))));
    return total;
  };
  const isJudged = ({ metadata, status }: KVStore) =>
    status?.observedGeneration === metadata.generation &&
    conditionOf(status, 'Degraded')?.message.match(/Unschedulable/g)?.length === 3;
  const deadlineMs = performance.now() + SETTLE_TIMEOUT_MS;
  while (
    (await count(podKind, (pod) => !pod.spec.nodeName)) < stores * 3 ||
    (await count(storeKind, isJudged)) < stores
  ) {
    if (performance.now() > deadlineMs) throw new Error('The stores did not settle.');
    await sleep(5_000);
  }
}

/** From sending the edit until both the store's StatefulSet and its status show it. */
async function timeEdit(api: KubeApi, name: string, label: string): Promise<number> {
  const startedMs = performance.now();
  const { metadata } = await api.patch(storeKind, { namespace, name }, { spec: { podLabels: { label } } });
  const set = { namespace, name: `${name}-0` };
  while (
    (await api.get(statefulSetKind, set))?.spec.template.metadata?.labels?.label !== label ||
    (await api.get(storeKind, metadata))?.status?.observedGeneration !== metadata.generation
  ) {
    if (performance.now() - startedMs > SETTLE_TIMEOUT_MS) throw new Error(`The edit of ${name} was not acted on.`);
    await sleep(10);
  }
  return performance.now() - startedMs;
}

async function countersOf(pod: string): Promise<{ writes: number; cpuSeconds: number }> {
  const metrics = await shell(
    'kubectl',
    'get',
    `--raw=/api/v1/namespaces/${release.namespace}/pods/${pod}:8080/proxy/metrics`,
  );
  const sum = (pattern: RegExp) =>
    [...metrics.matchAll(pattern)].reduce((total, [, value]) => total + Number(value), 0);
  return {
    writes: sum(/^kvstore_operator_api_requests_total\{method="(?!GET)\w+",kind="(?!Lease).* (\d+)$/gm),
    cpuSeconds: sum(/^process_cpu_seconds_total (\S+)$/gm),
  };
}
