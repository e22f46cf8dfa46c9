// Reads objects straight from the API server, which costs far less than a kubectl for each poll.
import { expect, vi } from 'vitest';
import { KubeApi } from '../../../operator/kubernetes/client/api.js';
import { loadCredentials } from '../../../operator/kubernetes/client/credentials.js';
import type { Kind, Resource } from '../../../operator/kubernetes/client/resource.js';
import { apply, kubectl } from '../cluster/index.js';

export const api = new KubeApi(await loadCredentials());

export async function list<T extends Resource>(kind: Kind<T>, namespace: string, labelSelector?: string) {
  const objects: T[] = [];
  await api.list(kind, { namespace, labelSelector }, (object) => objects.push(object));
  return objects;
}

/** The timeout only ends a test that hangs. */
const PATIENTLY = { timeout: Number(process.env.KVSTORE_TEST_PATIENCE_MS ?? 240_000), interval: 300 };

export const eventually = <T>(read: () => T | Promise<T>) => expect.poll(read, PATIENTLY);

/** Repeats `check` until it does not throw. Unlike `eventually`, it also works in a hook. */
export const until = (check: () => Promise<void>) => vi.waitFor(check, PATIENTLY);

/** The namespace admits only pods that pass the restricted Pod Security level. */
export async function createNamespace(name: string): Promise<void> {
  const labels = { 'pod-security.kubernetes.io/enforce': 'restricted' };
  await apply({ apiVersion: 'v1', kind: 'Namespace', metadata: { name, labels } });
  await kubectl(['wait', '--for=create', 'serviceaccount/default', `--namespace=${name}`, '--timeout=4m']);
}
