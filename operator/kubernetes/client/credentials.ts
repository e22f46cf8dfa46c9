// Finds the API server and how to authenticate to it: a kubeconfig file, or the service account of this pod.
import { readFileSync } from 'node:fs';
import type { RequestOptions } from 'node:https';
import { isIPv6 } from 'node:net';

export interface Credentials {
  server: string;
  /** The namespace of the current context, or of this pod. */
  namespace: string;
  /** Asked for each request, because tokens and certificates rotate. */
  requestOptions(): Promise<RequestOptions>;
}

const SERVICE_ACCOUNT = '/var/run/secrets/kubernetes.io/serviceaccount';

export async function loadCredentials(): Promise<Credentials> {
  const { KUBECONFIG, KUBERNETES_SERVICE_HOST: host, KUBERNETES_SERVICE_PORT: port = '443' } = process.env;
  return host && !KUBECONFIG ? fromServiceAccount(host, port) : fromKubeconfig();
}

function fromServiceAccount(host: string, port: string): Credentials {
  const read = (file: string) => readFileSync(`${SERVICE_ACCOUNT}/${file}`, 'utf8').trim();
  return {
    server: `https://${isIPv6(host) ? `[${host}]` : host}:${port}`,
    namespace: read('namespace'),
    requestOptions: async () => ({ ca: read('ca.crt'), headers: { authorization: `Bearer ${read('token')}` } }),
  };
}

// The library takes 80 MiB to load, which an operator in a pod is spared.
async function fromKubeconfig(): Promise<Credentials> {
  const { KubeConfig } = await import('@kubernetes/client-node');
  const config = new KubeConfig();
  config.loadFromDefault();
  const cluster = config.getCurrentCluster();
  // Finding no file, the library makes up a context of this name that points at localhost:8080.
  if (!cluster || config.getCurrentContext() === 'loaded-context') {
    throw new Error('No Kubernetes cluster is configured. Set KUBECONFIG, or choose a context with kubectl.');
  }
  return {
    server: cluster.server,
    namespace: config.getContextObject(config.getCurrentContext())?.namespace ?? 'default',
    async requestOptions() {
      const options: RequestOptions = { headers: {} };
      await config.applyToHTTPSOptions(options);
      // Its agent is new each time, so it would keep no connection open. Only a proxy needs it.
      if (!cluster.proxyUrl) delete options.agent;
      return options;
    },
  };
}
