// A proxy that the environment names is for the web. A store's own connections go straight to their nodes.
import { once } from 'node:events';
import { mkdtemp } from 'node:fs/promises';
import { createServer } from 'node:http';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { spawnKvstore, TestStore } from '../support/store.js';

test('nodes, the operator and commands pass by the proxy that the environment names', async () => {
  const proxy = createServer().listen(0, '127.0.0.1');
  onTestFinished(() => void proxy.close());
  await once(proxy, 'listening');
  const tunnel = once(proxy, 'connect').then(([request, socket]) => {
    socket.destroy();
    return `a tunnel to ${request.url}`;
  });
  const url = `http://127.0.0.1:${proxy.address().port}`;
  const env = { http_proxy: url, https_proxy: url, grpc_proxy: url, no_proxy: '', no_grpc_proxy: '' };
  const store = new TestStore(await mkdtemp(join(tmpdir(), 'kvstore-test-')));
  onTestFinished(() => store.remove());

  async function use() {
    await store.start({ shards: 2, replicas: 2, env });
    await store.client.execute('CREATE TABLE parcels (id INTEGER, PRIMARY KEY (id))');
    const durability = { masterSync: 'SYNC', replicaSync: 'SYNC', acks: 'ALL' };
    for (let id = 0; id < 8; id++) await store.client.keys.put(`/parcel/${id}`, 'sent', { durability });
    const status = await spawnKvstore(['status'], { env: { ...env, KVSTORE_ENDPOINT: store.endpoint } }).finished;
    return { code: status.code, replicas: status.stdout.match(/\breplica\b/g)?.length };
  }

  expect(await Promise.race([use(), tunnel])).toEqual({ code: 0, replicas: 2 });
});
