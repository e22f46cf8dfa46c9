// The node's Prometheus metrics, and the HTTP port that serves them and the probes.
import { createServer, type Server } from 'node:http';
import { Counter, collectDefaultMetrics, Gauge, type Registry } from 'prom-client';
import { NodeState } from '../../proto/gen/kvstore/internal/v1/control.js';
import type { DiskSpace } from '../engine/disk/disk.js';
import type { ManagedNode } from './managed-node.js';

function addMetrics(registry: Registry, node: ManagedNode, space: () => Promise<DiskSpace>): void {
  const { shard, data } = node;
  const registers = [registry];
  const gauge = (name: string, help: string, read: () => number | Promise<number>) =>
    new Gauge({
      name,
      help,
      registers,
      async collect() {
        this.set(await read());
      },
    });
  gauge('kvstore_node_master', '1 on the master of a shard.', () => Number(shard.master !== undefined));
  gauge('kvstore_node_epoch', 'The latest epoch this node has promised.', () => data.epoch);
  gauge('kvstore_node_applied_seq', 'The last group of writes in the trees.', () => data.store?.appliedSeq ?? 0);
  gauge('kvstore_node_damaged', '1 while the data of this node is damaged.', () => Number(data.state === 'damaged'));
  gauge('kvstore_node_differs', "1 while its contents are known to differ from others'.", () =>
    Number(shard.doubt !== ''),
  );
  gauge(
    'kvstore_clock_skew_seconds',
    "How far its clock is ahead of its shard's.",
    () => data.shardClock.skewMs / 1000,
  );
  gauge('kvstore_replication_pending_bytes', 'Writes logged but not applied.', () => data.store?.pendingBytes ?? 0);
  gauge('kvstore_disk_stall_seconds', 'The age of the oldest unfinished disk operation.', () => data.stallMs / 1000);
  gauge('kvstore_disk_free_bytes', 'Free space on the data volume.', async () => (await space()).freeBytes);
  gauge('kvstore_disk_total_bytes', 'The size of the data volume.', async () => (await space()).totalBytes);
  new Gauge({
    name: 'kvstore_replication_lag_groups',
    help: 'On a master, the committed groups of writes that each follower lacks.',
    labelNames: ['follower'],
    registers,
    collect() {
      this.reset();
      for (const { name, lag } of shard.master?.status().followers ?? []) this.set({ follower: name }, lag);
    },
  });
  new Counter({
    name: 'kvstore_writes_refused_total',
    help: 'Writes that the master turned down for want of room or replicas, by error code.',
    labelNames: ['code'],
    registers,
    collect() {
      this.reset();
      for (const [code, count] of Object.entries(shard.refusals)) this.inc({ code }, count);
    },
  });
  // The finest resolution would wake an idle node a hundred times a second.
  collectDefaultMetrics({ register: registry, eventLoopMonitoringPrecision: 100 });
}

export function createMonitoringServer(registry: Registry, node: ManagedNode, space: () => Promise<DiskSpace>): Server {
  addMetrics(registry, node, space);
  const ready = () => {
    const { state } = node.shard.status();
    return !node.stopping && (state === NodeState.MASTER || state === NodeState.FOLLOWING);
  };
  return createServer((request, response) => {
    const answer = (status: number, body: string, type = 'text/plain') => {
      response.writeHead(status, { 'content-type': type }).end(body);
    };
    if (request.url === '/healthz') return answer(200, 'ok\n');
    if (request.url === '/readyz') return ready() ? answer(200, 'ready\n') : answer(503, 'not ready\n');
    if (request.url !== '/metrics') return answer(404, 'Try /metrics, /healthz or /readyz.\n');
    registry.metrics().then(
      (text) => answer(200, text, registry.contentType),
      (error) => answer(500, `${String(error)}\n`),
    );
  });
}
