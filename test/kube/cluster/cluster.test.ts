// Checks the cluster itself, so that a failure here is not mistaken for a fault of the operator.
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import {
  apply,
  get,
  images,
  kubectl,
  ownsCluster,
  portForward,
  signalPod,
  startApiServer,
  stopApiServer,
  volumeDirectory,
} from './index.js';

const namespace = `harness-${process.pid}`;
const inNamespace = (args: string[], input?: string) => kubectl([`--namespace=${namespace}`, ...args], { input });
const field = (object: string, path: string) => inNamespace(['get', object, `--output=jsonpath={${path}}`]);
const evaluate = (script: string) =>
  inNamespace([
    'exec',
    'web',
    '--',
    'node',
    '--input-type=module',
    '--eval',
    `process.stdout.write(String(${script}), () => process.exit())`,
  ]);
const fetchInPod = (url: string) => evaluate(`await (await fetch('${url}')).text()`);
const eventually = (read: () => unknown) => expect.poll(read, { timeout: 120_000, interval: 500 });

const webServer = `
  fs.appendFileSync('/data/starts', 'x');
  process.on('SIGTERM', () => process.exit());
  http.createServer((_, response) => response.end('hello')).listen(8080, () => console.log('listening'));`;

const pod = (name: string, container: object, spec: object = {}) => ({
  apiVersion: 'v1',
  kind: 'Pod',
  metadata: { name, namespace, labels: { app: name } },
  spec: {
    restartPolicy: 'Never',
    securityContext: { runAsNonRoot: true, fsGroup: 2000, seccompProfile: { type: 'RuntimeDefault' } },
    containers: [
      {
        name,
        image: images.current,
        securityContext: {
          readOnlyRootFilesystem: true,
          allowPrivilegeEscalation: false,
          capabilities: { drop: ['ALL'] },
        },
        ...container,
      },
    ],
    ...spec,
  },
});

const service = (name: string, spec: object = {}) => ({
  apiVersion: 'v1',
  kind: 'Service',
  metadata: { name, namespace },
  spec: { selector: { app: 'web' }, ports: [{ port: 80, targetPort: 8080 }], ...spec },
});

beforeAll(async () => {
  const labels = { 'pod-security.kubernetes.io/enforce': 'restricted' };
  await apply({ apiVersion: 'v1', kind: 'Namespace', metadata: { name: namespace, labels } });
  await inNamespace(['wait', '--for=create', 'serviceaccount/default']);
  await apply(
    {
      apiVersion: 'v1',
      kind: 'PersistentVolumeClaim',
      metadata: { name: 'data', namespace },
      spec: { accessModes: ['ReadWriteOnce'], resources: { requests: { storage: '1Gi' } } },
    },
    service('web'),
    service('peers', { clusterIP: 'None' }),
    pod(
      'web',
      {
        command: ['node', '--eval', webServer],
        env: [{ name: 'NODE_EXTRA_CA_CERTS', value: '/var/run/secrets/kubernetes.io/serviceaccount/ca.crt' }],
        volumeMounts: [{ name: 'data', mountPath: '/data' }],
        readinessProbe: { httpGet: { port: 8080 }, periodSeconds: 1, timeoutSeconds: 10 },
        resources: { limits: { cpu: '1', memory: '256Mi' }, requests: { cpu: '100m' } },
      },
      {
        restartPolicy: 'Always',
        hostname: 'first',
        subdomain: 'peers',
        volumes: [{ name: 'data', persistentVolumeClaim: { claimName: 'data' } }],
      },
    ),
  );
  await inNamespace(['wait', '--for=condition=Ready', 'pod/web', '--timeout=180s']);
});

afterAll(() => kubectl(['delete', 'namespace', namespace, '--wait=false']));

test('the image runs the command line as a restricted pod, and the broken image does not', async () => {
  await apply(pod('next', { image: images.next, args: ['--help'] }), pod('broken', { image: images.broken }));
  await eventually(() => field('pod/next', '.status.phase')).toMatch(/Succeeded|Failed/);
  expect(await inNamespace(['logs', 'next'])).toContain('Usage: kvstore');
  await eventually(() => field('pod/broken', '.status.phase')).toBe('Failed');
  const imageId = (name: string) => field(`pod/${name}`, '.status.containerStatuses[0].imageID');
  expect(await imageId('next')).not.toBe(await imageId('web'));
});

test('a pod reaches Services and pods by name', async () => {
  await eventually(() => fetchInPod('http://web')).toBe('hello');
  await eventually(() => fetchInPod(`http://first.peers.${namespace}.svc:8080`)).toBe('hello');
});

test('a pod writes to its volume', async () => {
  expect(await evaluate(`(await import('node:fs')).readFileSync('/data/starts')`)).toBe('x');
});

test('a forwarded port answers', async () => {
  const forward = await portForward(namespace, 'service/web', 80);
  try {
    expect(await (await fetch(`http://${forward.endpoint}`)).text()).toBe('hello');
  } finally {
    await forward.close();
  }
});

test("a pod's token gets what RBAC grants and no more", async () => {
  const token = `(await import('node:fs')).readFileSync('/var/run/secrets/kubernetes.io/serviceaccount/token')`;
  const url = `https://kubernetes.default.svc/api/v1/namespaces/${namespace}/pods`;
  const listPods = () =>
    evaluate(`(await fetch('${url}', { headers: { authorization: 'Bearer ' + ${token} } })).status`);
  expect(await listPods()).toBe('403');
  await inNamespace(['create', 'rolebinding', 'view', '--clusterrole=view', `--serviceaccount=${namespace}:default`]);
  await eventually(listPods).toBe('200');
});

test('Pod Security refuses a pod that is not restricted', async () => {
  await expect(apply(pod('lax', { securityContext: {} }))).rejects.toThrow('violates PodSecurity');
});

describe.runIf(ownsCluster)('behind the API', () => {
  test('pods keep serving while the API server is down', async () => {
    const address = await field('service/web', '.spec.clusterIP');
    await stopApiServer();
    try {
      await expect(get(['nodes'])).rejects.toThrow('refused');
      expect(await (await fetch(`http://${address}`)).text()).toBe('hello');
    } finally {
      await startApiServer();
    }
  });

  test('a killed container restarts on the same volume', async () => {
    const starts = join(await volumeDirectory(namespace, 'data'), 'starts');
    await signalPod(namespace, 'web', 'SIGKILL');
    await eventually(() => readFileSync(starts, 'utf8')).toBe('xx');
  });

  test('a volume grows, and goes with its claim once its pod is evicted', async () => {
    await inNamespace(['patch', 'pvc/data', '--patch={"spec":{"resources":{"requests":{"storage":"2Gi"}}}}']);
    await eventually(() => field('pvc/data', '.status.capacity.storage')).toBe('2Gi');

    const directory = await volumeDirectory(namespace, 'data');
    const eviction = JSON.stringify({ apiVersion: 'policy/v1', kind: 'Eviction', metadata: { name: 'web' } });
    await inNamespace(['create', `--raw=/api/v1/namespaces/${namespace}/pods/web/eviction`, '--filename=-'], eviction);
    await inNamespace(['delete', 'pvc/data']);
    await eventually(() => existsSync(directory)).toBe(false);
  });
});
