// A KVStore under test, in a namespace of its own.
import { afterAll, beforeAll, beforeEach, expect, onTestFailed } from 'vitest';
import { connect, type Store } from '../../../client/index.js';
import type { KVStoreSpecInput } from '../../../operator/api/kvstore.js';
import { conditionOf } from '../../../operator/kubernetes/conditions.js';
import { claimKind, podKind, secretKind, serviceKind, storeKind } from '../../../operator/kubernetes/kinds.js';
import { adminOptionsOf } from '../../../operator/kubernetes/security/secrets.js';
import { run } from '../../support/command.js';
import { apply, kubectl, ownsCluster, portForward } from '../cluster/index.js';
import { repositoryRoot } from '../cluster/layout.js';
import { api, createNamespace, list, until } from './objects.js';
import { installOperator, OPERATOR_NAMESPACE } from './operator.js';

/** Small enough for a dozen members on one machine. */
const SMALL = { partitions: 12, resources: { requests: { cpu: '20m', memory: '128Mi' } } };

export class TestStore {
  readonly namespace: string;

  /** Registers hooks that install the operator before the file's tests, and remove the namespace after them. */
  constructor(
    private readonly purpose: string,
    readonly name = 'db',
    withHooks = true,
  ) {
    this.namespace = `kvstore-test-${purpose}-${process.pid}`;
    if (!withHooks) return;
    beforeAll(() => Promise.all([installOperator(), createNamespace(this.namespace)]));
    beforeEach(() => onTestFailed(() => this.#describe()));
    afterAll(async () => {
      await kubectl(['delete', 'namespace', this.namespace, '--wait=false']);
      await until(async () => expect(await list(podKind, this.namespace)).toEqual([]));
    });
  }

  /** Another store in the same namespace. */
  beside(name: string): TestStore {
    return new TestStore(this.purpose, name, false);
  }

  /** Its Service's address, and what its administrator logs in with. */
  async access() {
    const [service, secret] = await Promise.all([
      api.get(serviceKind, this),
      api.get(secretKind, { namespace: this.namespace, name: `${this.name}-admin` }),
    ]);
    return { address: service!.spec.clusterIP!, login: adminOptionsOf(this, secret!) };
  }

  /** Costs far less than `sql` does. */
  async withClient<T>(use: (client: Store) => PromiseLike<T>): Promise<T> {
    const { address, login } = await this.access();
    const forward = ownsCluster ? undefined : await portForward(this.namespace, `service/${this.name}`, 5088);
    const client = connect({ endpoint: forward?.endpoint ?? `${address}:5088`, ...login, timeoutMs: 240_000 });
    try {
      return await use(client);
    } finally {
      await client.close();
      await forward?.close();
    }
  }

  kubectl(...args: string[]): Promise<string> {
    return kubectl([`--namespace=${this.namespace}`, ...args]);
  }

  /** `kubectl kvstore COMMAND NAME ARGS`. */
  plugin(command: string, ...args: string[]): Promise<string> {
    const main = `${repositoryRoot}/dist/cli/kubectl/main.js`;
    return run([process.execPath, main, command, this.name, `--namespace=${this.namespace}`, ...args]);
  }

  /** The rows of a statement. */
  async sql(statement: string): Promise<unknown[]> {
    const lines = (await this.plugin('sql', '--json', '-e', statement)).split('\n');
    return lines.filter((line) => line.startsWith('{')).map((line) => JSON.parse(line));
  }

  resource(kind: string, name: string, spec: object) {
    return { apiVersion: 'kvstore.dev/v1alpha1', kind, metadata: { name, namespace: this.namespace }, spec };
  }

  apply(spec: KVStoreSpecInput = {}): Promise<void> {
    return apply(this.resource('KVStore', this.name, { ...SMALL, ...spec }));
  }

  async create(spec: KVStoreSpecInput = {}): Promise<void> {
    await this.apply(spec);
    await this.settled();
  }

  async edit(spec: object): Promise<void> {
    await this.kubectl('patch', 'kvstore', this.name, '--type=merge', `--patch=${JSON.stringify({ spec })}`);
  }

  async change(spec: object): Promise<void> {
    await this.edit(spec);
    await this.settled();
  }

  async read() {
    const store = await api.get(storeKind, this);
    if (!store) throw new Error(`there is no KVStore ${this.name}`);
    return store;
  }

  /** Undefined until the operator has judged the latest spec. */
  async condition(type: string) {
    const { metadata, status } = await this.read();
    const condition = conditionOf(status, type);
    return condition?.observedGeneration === metadata.generation ? condition : undefined;
  }

  /** Waits until the status, of the latest spec and of the very pods that now run, says that all is well. */
  settled(): Promise<void> {
    return until(async () => {
      const [{ metadata, status }, pods] = await Promise.all([this.read(), this.pods()]);
      const unsettled = status?.conditions.filter(
        ({ reason }) => !['Serving', 'Settled', 'Healthy', 'Restorable'].includes(reason),
      );
      expect(unsettled).toEqual([]);
      expect(status?.observedGeneration).toBe(metadata.generation);
      const instances = status?.shards.flatMap(({ members }) => members.map(({ instance }) => instance));
      expect(pods.map(({ metadata }) => (metadata.deletionTimestamp ? 'stopping' : metadata.uid))).toEqual(instances);
    });
  }

  async shard(id = 0) {
    const shard = (await this.read()).status?.shards.find((shard) => shard.id === id);
    if (!shard) throw new Error(`the status has no shard ${id}`);
    const replicas = shard.members.filter(({ role }) => role === 'replica').map(({ name }) => name);
    return { ...shard, master: shard.master ?? '', replicas };
  }

  pods() {
    return list(podKind, this.namespace, `kvstore.dev/store=${this.name}`);
  }

  claims() {
    return list(claimKind, this.namespace, `kvstore.dev/store=${this.name}`);
  }

  /** Changes when any member's pod or container is replaced. */
  async processes(): Promise<string[]> {
    return (await this.pods()).map(
      ({ metadata, status }) => `${metadata.uid} ${status?.containerStatuses?.[0]?.restartCount}`,
    );
  }

  async #describe(): Promise<void> {
    const reports = [
      this.kubectl('get', 'kv,pods,pvc', '--output=wide'),
      this.kubectl('get', 'kvstores', '--output=jsonpath={.items[*].status.conditions}'),
      this.kubectl('logs', '--selector=kvstore.dev/store', '--prefix', '--tail=15'),
      kubectl(['logs', `--namespace=${OPERATOR_NAMESPACE}`, '--selector=app.kubernetes.io/name', '--tail=40']),
    ];
    for (const report of await Promise.all(reports.map((report) => report.catch(String)))) console.error(report);
  }
}
