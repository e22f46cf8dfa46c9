// Where a cluster keeps its files, and the addresses inside its network namespace.
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

export const repositoryRoot = fileURLToPath(new URL('../../..', import.meta.url));

/** On a disk, so that fsync in a pod is real, and short, because it is the start of socket paths. */
export const clustersDirectory = '/var/tmp/kvstore-kube';

export const nodeName = 'node-1';

export const network = {
  bridge: 'cni0',
  nodeAddress: '10.244.0.1',
  podRange: '10.244.0.0/16',
  serviceRange: '10.96.0.0/16',
  apiServiceAddress: '10.96.0.1',
  apiServerUrl: 'https://127.0.0.1:6443',
  domain: 'cluster.local',
};

export const localRepository = 'localhost/kvstore';
export const sandboxImage = 'localhost/sandbox:1';

export const imagesIn = (repository: string) => ({
  /** The Dockerfile, built from the work tree. */
  current: `${repository}:current`,
  /** The same program under another tag and image id, to upgrade to. */
  next: `${repository}:next`,
  /** The previous release, built from its own source. */
  released: `${repository}:released`,
  /** Exits with status 1 as soon as it starts. */
  broken: `${repository}:broken`,
});

export type Layout = ReturnType<typeof layoutOf>;

export function layoutOf(name: string) {
  if (!/^[a-z0-9-]{1,24}$/.test(name)) throw new Error(`a cluster's name is up to 24 of a-z, 0-9 and -, not "${name}"`);
  const root = join(clustersDirectory, name);
  const containerdSocket = join(root, 'containerd.sock');
  return {
    name,
    root,
    logs: join(root, 'logs'),
    volumes: join(root, 'volumes'),
    images: join(root, 'images'),
    kubeconfig: join(root, 'kubeconfig'),
    certificate: join(root, 'cluster.crt'),
    key: join(root, 'cluster.key'),
    pidFile: join(root, 'pid'),
    cgroupList: join(root, 'cgroups'),
    controlSocket: join(root, 'control.sock'),
    containerdSocket,
    /** containerd's command line, set to see the kubelet's containers and images. */
    ctr: ['ctr', `--address=${containerdSocket}`, '--namespace=k8s.io'],
  };
}
