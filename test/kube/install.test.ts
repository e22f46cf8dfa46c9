// The charts, from install to uninstall, and the objects that the operator keeps.
import { cpSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { NoSQLClient } from 'oracle-nosqldb';
import { expect, onTestFinished, test } from 'vitest';
import { parse, parseAllDocuments, stringify } from 'yaml';
import { apply, helm, kubectl, ownsCluster } from './cluster/index.js';
import { withPackaged } from './support/charts.js';
import { Checker } from './support/checker.js';
import { eventually } from './support/objects.js';
import {
  installOperator,
  leader,
  OPERATOR_NAMESPACE,
  operatorMetrics,
  operatorPods,
  RELEASE,
  uninstallOperator,
  writesBy,
} from './support/operator.js';
import { TestStore } from './support/store.js';

const store = new TestStore('install');
const field = (object: string, path: string) => store.kubectl('get', object, `--output=jsonpath={${path}}`);
const other = (name: string, spec: object) => apply(store.resource('KVStore', name, spec));
const operatorMay = (...what: string[]) =>
  kubectl(['auth', 'can-i', ...what, `--as=system:serviceaccount:${OPERATOR_NAMESPACE}:${RELEASE}`]).then(
    () => true,
    (error) => (error.stdout.startsWith('no') ? false : Promise.reject(error)),
  );

test('a KVStore with an empty spec becomes Ready', async () => {
  await other('db', {});
  await store.kubectl('wait', '--for=condition=Ready', 'kvstore/db', '--timeout=4m');
  await store.settled();
  expect(await store.kubectl('get', 'kvstores')).toMatch(
    /READY +SHARDS +MEMBERS.*\ndb +True +1\/1 +3\/3 +Settled +Healthy/,
  );
  expect(await store.kubectl('describe', 'kvstore/db')).toMatch(/Normal +ShardCreated/);
});

test.runIf(ownsCluster)("Oracle's SDK logs in on the Service's HTTP port", async () => {
  const { address, login } = await store.access();
  const client = new NoSQLClient({
    serviceType: 'KVSTORE',
    endpoint: `https://${address}:5089`,
    auth: { kvstore: { user: login.user, password: login.password } },
    httpOpt: { ca: login.tls.ca, servername: login.tls.serverName },
    timeout: 240_000,
  });
  onTestFinished(() => client.close());
  await client.tableDDL('CREATE TABLE over_http (id INTEGER, PRIMARY KEY (id))', { complete: true });
  await client.put('over_http', { id: 1 });
  expect(await store.sql('SELECT * FROM over_http')).toEqual([{ id: 1 }]);
});

test("every acknowledged write reads back after the master's pod is deleted", async () => {
  const checker = await Checker.start(store);
  const { master, epoch } = await store.shard();
  await store.kubectl('delete', 'pod', master);
  await store.settled();
  expect((await store.shard()).epoch).toBeGreaterThan(epoch);
  await checker.finish();
});

test.for([
  ['no shards', () => other('bad', { shards: 0 }), /spec\.shards.*greater than or equal to 1/],
  [
    'too many shards',
    () => other('bad', { shards: 9, partitions: 8 }),
    /spec\.shards must not be more than spec\.partitions/,
  ],
  ['a misspelt field', () => other('bad', { replicas: 3 }), /unknown field "(spec\.)?replicas"/],
  ['a name that no Service can have', () => other('a.b', {}), /metadata\.name must start with a letter/],
  ['a changed partition count', () => store.edit({ partitions: 100 }), /spec\.partitions cannot change/],
  ['a smaller volume', () => store.edit({ storage: { size: '1Gi' } }), /spec\.storage\.size can grow but not shrink/],
] as const)('the API server refuses %s', ([, attempt, message]) => expect(attempt()).rejects.toThrow(message));

test('drift is repaired, and restarts no pod', async () => {
  const before = await store.processes();
  const [image, selector] = ['.spec.template.spec.containers[0].image', '.spec.selector'];
  const wanted = [await field('sts/db-0', image), await field('service/db', selector)];
  await store.kubectl('delete', 'pdb/db-0', 'service/db-members');
  await store.kubectl('set', 'image', 'sts/db-0', 'node=elsewhere');
  await store.kubectl('patch', 'service/db', '--patch={"metadata":{"labels":null},"spec":{"selector":{"a":"b"}}}');
  await eventually(async () => [await field('sts/db-0', image), await field('service/db', selector)]).toEqual(wanted);
  await store.kubectl('wait', '--for=create', 'pdb/db-0', '--timeout=4m');
  await store.kubectl('wait', '--for=create', 'service/db-members', '--timeout=4m');
  await store.kubectl('scale', 'sts/db-0', '--replicas=4');
  await eventually(() => field('sts/db-0', '.spec.replicas')).toBe('3');
  await store.settled();
  expect(await store.processes()).toEqual(before);
});

test("a store says what Kubernetes refused it, and leaves someone else's Service alone", async () => {
  await store.kubectl('create', 'service', 'clusterip', 'taken', '--tcp=80');
  await other('taken', { placement: { tolerations: [{ operator: 'Sometimes' }] } });
  const degraded = () => field('kvstore/taken', '.status.conditions[?(@.type=="Degraded")].message');
  await eventually(degraded).toMatch(/Service taken exists and is not this store's/);
  await eventually(degraded).toMatch(/StatefulSet.*Sometimes/);
  await store.kubectl('delete', 'kvstore/taken');
  expect(await field('service/taken', '.spec.ports[*].port')).toBe('80');
});

test('an operator that takes over a settled store writes nothing, and restarts no pod', async () => {
  const versions = () =>
    store.kubectl(
      'get',
      'kvstore/db',
      'kvshard/db-0',
      'service/db',
      '--output=jsonpath={.items[*].metadata.resourceVersion}',
    );
  await kubectl(['delete', 'pods', '--all', `--namespace=${OPERATOR_NAMESPACE}`]);
  const before = [await versions(), await store.processes()];
  await eventually(async () => (await operatorPods()).includes((await leader())!)).toBe(true);
  const successor = (await leader())!;
  await store.kubectl('annotate', 'pods', '--all', 'example.com/poked=yes');
  await sleep(8_000);
  expect(await writesBy(successor)).toEqual([]);
  expect([await versions(), await store.processes()]).toEqual(before);
  expect(await operatorMetrics(successor)).toContain(
    `kvstore_operator_store_condition{namespace="${store.namespace}",store="db",condition="Ready",reason="Serving"} 1`,
  );
});

test('every metric that the alerts and the dashboard use exists', async () => {
  const { master } = await store.shard();
  const served = [
    await kubectl(['get', `--raw=/api/v1/namespaces/${store.namespace}/pods/${master}:5091/proxy/metrics`]),
    await operatorMetrics((await leader())!),
  ].join('');
  const files = ['alerts.yaml', 'dashboard.json'].map((file) =>
    readFileSync(`charts/kvstore-operator/monitoring/${file}`),
  );
  const used = new Set(files.join('').match(/\b(kvstore|process|nodejs)_[a-z0-9_]+/g));
  expect(used.size).toBeGreaterThan(10);
  expect([...used].filter((name) => !served.includes(`# TYPE ${name.replace(/_bucket$/, '')} `))).toEqual([]);
});

test('the chart renders scraping and alerts for the Prometheus operator', async () => {
  const values = ['podMonitor.enabled=true', 'rules.enabled=true', 'rules.runbookUrl=/runbooks'];
  const settings = values.map((value) => `--set=monitoring.${value}`);
  const text = await helm([
    'template',
    'charts/kvstore-operator',
    '--show-only=templates/monitoring.yaml',
    ...settings,
  ]);
  const [, nodes, rules] = parseAllDocuments(text).map((document) => document.toJS());
  expect((await store.pods())[0]?.metadata.labels).toMatchObject(nodes.spec.selector.matchLabels);
  expect(rules.spec.groups[0].rules[0].annotations.runbook_url).toBe('/runbooks#kvstorenotready');
});

test('helm upgrade upgrades the CRDs, and can narrow the operator to a list of namespaces', async () => {
  const chart = mkdtempSync(join(tmpdir(), 'kvstore-chart-'));
  onTestFinished(() => rmSync(chart, { recursive: true }));
  cpSync('charts/kvstore-operator', chart, { recursive: true });
  const definition = parse(readFileSync(join(chart, 'definitions/kvstores.yaml'), 'utf8'));
  definition.spec.names.shortNames.push('later');
  writeFileSync(join(chart, 'definitions/kvstores.yaml'), stringify(definition, { version: '1.1' }));
  const before = await store.processes();
  expect([
    await operatorMay('delete', 'pods', '-n=default'),
    await operatorMay('list', 'secrets', '-n=default'),
  ]).toEqual([true, false]);

  const optional = ['networkPolicy.enabled=true', 'monitoring.dashboard.enabled=true', 'rbac.readNodes=false'];
  await installOperator(
    [`watchNamespaces={${store.namespace},${OPERATOR_NAMESPACE}}`, 'replicas=1', ...optional],
    chart,
  );
  expect(await field('crd/kvstores.kvstore.dev', '.spec.names.shortNames')).toContain('later');
  expect(await operatorMay('delete', 'pods', '-n=default')).toBe(false);
  // As deleting one of the listed namespaces would. The others must still be run.
  await kubectl(['delete', 'rolebinding', `${RELEASE}-${OPERATOR_NAMESPACE}`, `--namespace=${OPERATOR_NAMESPACE}`]);
  await kubectl(['delete', 'pods', '--all', `--namespace=${OPERATOR_NAMESPACE}`]);
  await store.change({ durability: { acks: 'ALL' } });
  expect(await store.processes()).toEqual(before);
});

test('helm uninstall of the operator leaves the store serving', async () => {
  await store.sql('CREATE TABLE kept (id INTEGER, PRIMARY KEY (id))');
  await uninstallOperator();
  await store.sql('INSERT INTO kept VALUES (1)');
  await installOperator();
  await store.change({ durability: { acks: 'MAJORITY' } });
  expect(await store.sql('SELECT * FROM kept')).toEqual([{ id: 1 }]);
});

test('the packaged store chart makes a store, refuses a misspelt value, and keeps the volumes when uninstalled', async () => {
  await withPackaged('charts/kvstore', async (archive) => {
    const release = ['shop', archive, `--namespace=${store.namespace}`];
    await expect(helm(['install', ...release, '--set=spec.shard=2'])).rejects.toThrow(/shard/);
    await helm(['install', ...release, '--set=spec.replicationFactor=1,networkPolicy.enabled=true']);
  });
  expect(await field('networkpolicy/shop', '.spec.ingress[1].ports[*].port')).toBe('grpc http');
  await store.kubectl('wait', '--for=condition=Ready', 'kvstore/shop', '--timeout=4m');
  await helm(['uninstall', 'shop', `--namespace=${store.namespace}`]);
  await store.kubectl('wait', '--for=delete', 'pod/shop-0-0', '--timeout=4m');
  expect(await field('pvc/data-shop-0-0', '.status.phase}{.metadata.deletionTimestamp')).toBe('Bound');
});

test.runIf(ownsCluster)('a store says so when its storage class cannot grow a volume', async () => {
  const metadata = { name: 'fixed-size' };
  const provisioner = await field('storageclass/standard', '.provisioner');
  await apply({
    apiVersion: 'storage.k8s.io/v1',
    kind: 'StorageClass',
    metadata,
    provisioner,
    volumeBindingMode: 'WaitForFirstConsumer',
  });
  const sized = (size: string) =>
    other('fixed', { replicationFactor: 1, storage: { size, storageClassName: metadata.name } });
  await sized('1Gi');
  await store.kubectl('wait', '--for=condition=Ready', 'kvstore/fixed', '--timeout=4m');
  await sized('2Gi');
  await eventually(() => field('kvstore/fixed', '.status.conditions[*].reason')).toMatch(/Serving .* VolumeCannotGrow/);
});
