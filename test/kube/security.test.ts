// A store with nothing said about security: its Secrets, its users, and its certificates rotating under load.
import { X509Certificate } from 'node:crypto';
import { connect as connectTls } from 'node:tls';
import { beforeAll, expect, onTestFinished, test } from 'vitest';
import { connect } from '../../client/index.js';
import { identityOf, takeStep } from '../../operator/certificates/steps.js';
import { podKind, secretKind, systemRequestKind } from '../../operator/kubernetes/kinds.js';
import { dataOf, textIn } from '../../operator/kubernetes/security/secrets.js';
import { apply, kubectl } from './cluster/index.js';
import { Checker } from './support/checker.js';
import { api, eventually, list } from './support/objects.js';
import { OPERATOR_NAMESPACE } from './support/operator.js';
import { TestStore } from './support/store.js';

/** It has what would end or escape a string. */
const PASSWORD = 'SEcret-42"\\$&';

const store = new TestStore('security');
const named = (name: string) => ({ namespace: store.namespace, name });
const serverName = `db.${store.namespace}.svc`;
const valueIn = async (secret: string, key: string) => textIn(await api.get(secretKind, named(secret)), key) ?? '';
const secret = (name, texts) => ({ apiVersion: 'v1', kind: 'Secret', metadata: named(name), data: dataOf(texts) });
const request = (name, spec) => store.resource('KVSystemRequest', name, { store: 'db', ...spec });
const statusOf = async (name: string) => (await api.get(systemRequestKind, named(name)))?.status;
const memberIps = async () => (await store.pods()).map(({ status }) => status.podIP);

function certificateAt(host: string): Promise<X509Certificate> {
  const socket = connectTls({ host, port: 5088, rejectUnauthorized: false, ALPNProtocols: ['h2'] });
  return new Promise((resolve, reject) => {
    socket.on('secureConnect', () => resolve(socket.getPeerX509Certificate())).on('error', reject);
  }).finally(() => socket.destroy());
}

/** The kubelet renews a pod's Secrets about once a minute, and also whenever the pod changes. */
async function hurryKubelet(): Promise<void> {
  for (const { metadata } of await list(podKind, store.namespace)) {
    await api.patch(podKind, metadata, { metadata: { annotations: { 'test/nudged': `${Date.now()}` } } });
  }
  await new Promise((resolve) => setTimeout(resolve, 3000));
}

beforeAll(() => store.create());

test('a system request takes its password from a Secret, and refuses one written inline', async () => {
  const inline = request('inline', { statement: 'CREATE USER ann IDENTIFIED BY "SEcret-42-pw"' });
  const refusal = await apply(inline).catch(String);
  expect(refusal).toMatch(/passwordSecret/);
  expect(refusal).not.toContain('SEcret');
  const passwordSecret = { name: 'ann' };
  await expect(apply(request('quote', { statement: 'DROP ROLE $password', passwordSecret }))).rejects.toThrow(
    /passwordSecret/,
  );

  await apply(request('ann', { statement: 'CREATE USER ann IDENTIFIED BY $password', passwordSecret }));
  await eventually(() => statusOf('ann')).toMatchObject({
    phase: 'Pending',
    conditions: [{ message: expect.stringMatching(/Secret ann/) }],
  });
  await apply(secret('ann', { password: PASSWORD }));
  await eventually(() => statusOf('ann')).toMatchObject({ phase: 'Succeeded' });

  const endpoint = `${(await memberIps())[0]}:5088`;
  const tls = { ca: await valueIn('db-admin', 'ca.crt'), serverName };
  const ann = connect({ endpoint, tls, user: 'ann', password: PASSWORD, timeoutMs: 60_000 });
  const stranger = connect({ endpoint, timeoutMs: 3000 });
  onTestFinished(() => [ann, stranger].forEach((client) => void client.close()));
  expect(await ann.listNamespaces()).toEqual(['sysdefault']);
  await expect(ann.keys.get('/a')).rejects.toMatchObject({ code: 'PERMISSION_DENIED' });
  await expect(stranger.listNamespaces()).rejects.toMatchObject({ code: 'UNAVAILABLE' });
});

test('the authority and the certificates rotate under load, with no failed request, restart or election', async () => {
  const checker = await Checker.start(store);
  const [processes, { epoch, master }] = [await store.processes(), await store.shard()];
  const first = await valueIn('db-admin', 'ca.crt');
  await store.edit({ security: { rotation: 1, overlap: '5s' } });
  await eventually(async () => {
    await hurryKubelet();
    return (await valueIn('db-node-tls', 'ca.crt')).includes(first);
  }).toBe(false);
  const trusted = await valueIn('db-admin', 'ca.crt');
  expect(trusted.match(/BEGIN CERTIFICATE/g)).toHaveLength(1);
  for (const ip of await memberIps()) {
    expect((await certificateAt(ip)).verify(new X509Certificate(trusted).publicKey)).toBe(true);
  }
  expect([await store.processes(), (await store.shard()).epoch]).toEqual([processes, epoch]);

  // Connections made before the rotation would hide a failure to make new ones.
  await hurryKubelet();
  await store.plugin('restart', master);
  await checker.finish();
});

test('no password or key is in a log, an Event or a status', async () => {
  const texts = await Promise.all([
    store.kubectl('get', 'events,kv,pods', '--output=json'),
    store.kubectl('logs', '--selector=kvstore.dev/store=db', '--tail=-1'),
    kubectl(['logs', `--namespace=${OPERATOR_NAMESPACE}`, '--selector=app.kubernetes.io/name', '--tail=-1']),
  ]);
  expect(texts[0]).toContain('no longer trusted');
  const secrets = ['SEcret', 'PRIVATE KEY', 'kv1.', await valueIn('db-admin', 'password')];
  expect(secrets.filter((each) => texts.some((text) => text.includes(each)))).toEqual([]);
});

test("a store runs on the user's own certificates, and says what is wrong with them", async () => {
  await expect(store.edit({ security: { enabled: false } })).rejects.toThrow(/cannot change/);
  await store.kubectl('delete', 'kvstore/db', '--cascade=foreground');
  await store.kubectl('delete', 'pvc', '--all');
  const own = await takeStep(undefined, 'found', { names: [serverName], rotation: 0, overlapMs: 0 }, Date.now());
  const secretFor = (name, role) => {
    const { ca, cert, key } = identityOf(own, role);
    return secret(name, { 'ca.crt': ca, 'tls.crt': cert, 'tls.key': key });
  };
  await apply(secretFor('my-nodes', 'node'), secretFor('my-operator', 'node'));
  await store.apply({
    replicationFactor: 1,
    security: { tls: { nodeSecret: 'my-nodes', operatorSecret: 'my-operator' } },
  });
  await eventually(() => store.condition('Degraded')).toMatchObject({
    message: expect.stringContaining(`operator.${serverName}`),
  });
  await apply(secretFor('my-operator', 'operator'));
  await store.settled();
  expect(await valueIn('db-admin', 'ca.crt')).toBe(own.authority.cert);
  expect(await store.sql('SHOW AS JSON USERS')).toMatchObject([{ users: [{ name: 'admin' }] }]);
});
