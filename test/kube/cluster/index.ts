// What a test may ask of the cluster that test/kube/run.ts gave it.
import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { type CommandOptions, run } from '../../support/command.js';
import { sendOrder } from './control.js';
import { imagesIn, type Layout, layoutOf, localRepository, network, repositoryRoot } from './layout.js';

export { CommandFailed, type CommandOptions } from '../../support/command.js';

// Only the runner sets this, so a bare `vitest` never reaches whatever cluster its user happens to be logged in to.
const clusterName = process.env.KVSTORE_TEST_CLUSTER;
if (!clusterName) throw new Error('run these tests with `npm run test:kube`');

/** False on a contributor's own cluster, where the functions that reach behind the API throw. */
export const ownsCluster = clusterName !== 'external';

export const imageRepository = ownsCluster ? localRepository : process.env.KVSTORE_TEST_REPOSITORY!;

export const images = imagesIn(imageRepository);

/** Runs in the repository's root. Returns the standard output, or throws CommandFailed. */
export const kubectl = (args: string[], options?: CommandOptions) =>
  run(['kubectl', ...args], { cwd: repositoryRoot, ...options });

/** Runs in the repository's root. Returns the standard output, or throws CommandFailed. */
export const helm = (args: string[], options?: CommandOptions) =>
  run(['helm', ...args], { cwd: repositoryRoot, ...options });

/** `kubectl get ARGS`, parsed. */
export async function get<T>(args: string[]): Promise<T> {
  return JSON.parse(await kubectl(['get', ...args, '--output=json']));
}

export async function apply(...objects: object[]): Promise<void> {
  await kubectl(['apply', '--filename=-'], {
    input: JSON.stringify({ apiVersion: 'v1', kind: 'List', items: objects }),
  });
}

/** Forwards a free loopback port to `target`, such as `service/NAME` or `pod/NAME`. */
export async function portForward(namespace: string, target: string, port: number) {
  const child = spawn('kubectl', ['port-forward', `--namespace=${namespace}`, target, `:${port}`]);
  const closed = once(child, 'close');
  return {
    endpoint: await forwardedEndpoint(child),
    async close() {
      child.kill();
      await closed;
    },
  };
}

function forwardedEndpoint(child: ChildProcess): Promise<string> {
  return new Promise((resolve, reject) => {
    let complaints = '';
    child.stderr?.on('data', (text) => (complaints += text));
    child.stdout?.on('data', (text) => {
      const [endpoint] = /127\.0\.0\.1:\d+/.exec(String(text)) ?? [];
      if (endpoint) resolve(endpoint);
    });
    child.on('close', () => reject(new Error(`kubectl port-forward failed: ${complaints}`)));
  });
}

function ownLayout(): Layout {
  if (!ownsCluster) throw new Error('not possible on an external cluster: skip this test unless `ownsCluster`');
  return layoutOf(clusterName!);
}

/** Kills the API server. etcd and the pods keep running. */
export const stopApiServer = () => sendOrder(ownLayout(), 'stop-api-server');

/** Starts the API server unless it is running, and waits until it is ready. */
export const startApiServer = () => sendOrder(ownLayout(), 'start-api-server');

/** Signals a pod's first container from outside, as the kernel would: a container cannot kill its own process 1. */
export async function signalPod(namespace: string, pod: string, signal: NodeJS.Signals): Promise<void> {
  const { ctr } = ownLayout();
  const id = await kubectl([
    'get',
    'pod',
    pod,
    '-n',
    namespace,
    '-o=jsonpath={.status.containerStatuses[0].containerID}',
  ]);
  await run([...ctr, 'tasks', 'kill', `--signal=${signal}`, id.replace('containerd://', '')]);
}

/** Runs `work` as from a laptop: what the tests send to that port of any pod is dropped, but port-forwards work. */
export async function withoutRouteToPods<T>(port: number, work: () => Promise<T>): Promise<T> {
  ownLayout();
  const chain = `type filter hook output priority 0; ip daddr ${network.podRange} tcp dport ${port} drop;`;
  await run(['/usr/sbin/nft', '--file', '-'], { input: `table ip laptop { chain out { ${chain} }; }\n` });
  return work().finally(() => run(['/usr/sbin/nft', 'delete', 'table', 'ip', 'laptop']));
}

/** The directory on this machine that holds a bound claim's files. */
export async function volumeDirectory(namespace: string, claim: string): Promise<string> {
  const { spec } = await get<{ spec: { volumeName?: string } }>(['pvc', claim, `--namespace=${namespace}`]);
  if (!spec.volumeName) throw new Error(`the claim ${namespace}/${claim} is not bound`);
  return join(ownLayout().volumes, spec.volumeName);
}
