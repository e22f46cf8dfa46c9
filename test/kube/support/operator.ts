// The operator under test, installed from its packaged chart. Test files share one release.
import { leaseKind } from '../../../operator/kubernetes/client/lease.js';
import { podKind } from '../../../operator/kubernetes/kinds.js';
import { helm, imageRepository, kubectl } from '../cluster/index.js';
import { withPackaged } from './charts.js';
import { api, createNamespace, eventually, list } from './objects.js';

export const OPERATOR_NAMESPACE = 'kvstore-test-system';
export const RELEASE = 'kvstore-operator';

const inItsNamespace = `--namespace=${OPERATOR_NAMESPACE}`;

/** Installs or upgrades the release. Values that are not given go back to their defaults. */
export async function installOperator(values: string[] = [], chart = 'charts/kvstore-operator'): Promise<void> {
  await createNamespace(OPERATOR_NAMESPACE);
  const settings = [`image.repository=${imageRepository}`, 'image.tag=current', ...values].map(
    (value) => `--set=${value}`,
  );
  await withPackaged(chart, (archive) =>
    helm(['upgrade', '--install', '--reset-values', RELEASE, archive, inItsNamespace, ...settings]),
  );
  await kubectl(['rollout', 'status', `deployment/${RELEASE}`, inItsNamespace, '--timeout=4m']);
}

export async function uninstallOperator(): Promise<void> {
  await helm(['uninstall', RELEASE, inItsNamespace]);
  await eventually(operatorPods).toEqual([]);
}

export async function operatorPods(): Promise<string[]> {
  return (await list(podKind, OPERATOR_NAMESPACE)).map(({ metadata }) => metadata.name);
}

export async function leader(): Promise<string | undefined> {
  const lease = await api.get(leaseKind, { namespace: OPERATOR_NAMESPACE, name: RELEASE });
  return lease?.spec?.holderIdentity || undefined;
}

export const operatorMetrics = (pod: string) =>
  kubectl(['get', `--raw=/api/v1/namespaces/${OPERATOR_NAMESPACE}/pods/${pod}:8080/proxy/metrics`]);

/** The counter lines of every write that the pod has sent to the API server, its Lease aside. */
export async function writesBy(pod: string): Promise<string[]> {
  const calls = (await operatorMetrics(pod))
    .split('\n')
    .filter((line) => line.startsWith('kvstore_operator_api_requests_total'));
  if (calls.length === 0) throw new Error(`${pod} counts no calls at all`);
  return calls.filter((line) => !line.includes('method="GET"') && !line.includes('kind="Lease"'));
}
