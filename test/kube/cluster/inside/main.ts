// The supervisor: the first program inside a cluster's namespaces. It starts the servers, plays the parts that
// are stood in for, and takes orders. When it exits, for whatever reason, the cluster ends.
import { serveOrders } from '../control.js';
import { layoutOf, nodeName } from '../layout.js';
import { poll } from '../poll.js';
import { ApiClient } from './api-client.js';
import { createCredentials } from './credentials.js';
import { serveDns } from './dns.js';
import { isolate } from './isolation.js';
import { provisionVolumes } from './provisioner.js';
import { defineServers } from './servers.js';

/** Generous, because the machine may be compiling something else. */
const startTimeoutMs = 240_000;

const layout = layoutOf(process.argv[2]!);

await isolate(layout);
const credentials = await createCredentials(layout);
const api = new ApiClient(layout, credentials.adminToken);
const servers = defineServers(layout, credentials.tokenFile);

async function startApiServer(): Promise<void> {
  servers.apiServer.start();
  await poll('the API server', startTimeoutMs, () => api.send('GET', '/readyz'));
}

async function acceptsPods(): Promise<boolean> {
  await api.send('GET', '/api/v1/namespaces/default/serviceaccounts/default');
  await api.send('GET', '/api/v1/namespaces/default/configmaps/kube-root-ca.crt');
  const { spec, status } = JSON.parse(await api.send('GET', `/api/v1/nodes/${nodeName}`));
  const ready = status.conditions.some((c: Record<string, string>) => c.type === 'Ready' && c.status === 'True');
  return ready && !spec.taints?.length;
}

servers.etcd.start();
servers.containerd.start();
await startApiServer();
for (const server of [servers.kubelet, servers.controllerManager, servers.scheduler, servers.proxy]) server.start();
serveDns(layout, api);
await provisionVolumes(layout, api);
await poll('the node to accept pods', startTimeoutMs, acceptsPods);

serveOrders(layout, {
  ping: async () => {},
  'stop-api-server': () => servers.apiServer.stop(),
  'start-api-server': startApiServer,
});
