// The operator's Prometheus metrics, and the HTTP server for them and for its probes.
import { once } from 'node:events';
import { createServer, type Server } from 'node:http';
import { Counter, collectDefaultMetrics, Gauge, Registry } from 'prom-client';
import type { KVStore } from './kinds.js';

export class OperatorMetrics {
  readonly registry = new Registry();
  /** Set while this replica leads. A standby reports no store, so that none is counted twice. */
  stores: (() => KVStore[]) | undefined;

  readonly apiRequests = new Counter({
    name: 'kvstore_operator_api_requests_total',
    help: 'Calls to the Kubernetes API server, watches aside. The code is 0 when no answer came.',
    labelNames: ['method', 'kind', 'code'],
    registers: [this.registry],
  });

  constructor() {
    collectDefaultMetrics({ register: this.registry });
    this.#gauge('leader', '1 on the replica that holds the Lease.', [], (set) => set({}, this.stores ? 1 : 0));
    const conditionLabels = ['namespace', 'store', 'condition', 'reason'];
    this.#gauge('store_condition', '1 if the condition of the store holds.', conditionLabels, (set) => {
      for (const { metadata, status } of this.stores?.() ?? []) {
        for (const { type, reason, status: holds } of status?.conditions ?? []) {
          set(
            { namespace: metadata.namespace, store: metadata.name, condition: type, reason },
            Number(holds === 'True'),
          );
        }
      }
    });
    this.#gauge('store_members', 'Members of the store in each role.', ['namespace', 'store', 'role'], (set) => {
      for (const { metadata, status } of this.stores?.() ?? []) {
        const members = status?.shards.flatMap((shard) => shard.members) ?? [];
        for (const role of ['master', 'replica', 'learner', 'down']) {
          const count = members.filter((member) => member.role === role).length;
          set({ namespace: metadata.namespace, store: metadata.name, role }, count);
        }
      }
    });
  }

  #gauge(
    name: string,
    help: string,
    labelNames: string[],
    fill: (set: (labels: object, value: number) => void) => void,
  ) {
    const gauge: Gauge = new Gauge({
      name: `kvstore_operator_${name}`,
      help,
      labelNames,
      registers: [this.registry],
      collect() {
        gauge.reset();
        fill((labels, value) => gauge.set(labels, value));
      },
    });
  }
}

export async function serveMetrics(
  registry: Registry,
  host: string,
  port: number,
  isReady: () => boolean,
): Promise<Server> {
  const server = createServer(({ url }, response) => {
    if (url === '/metrics') {
      registry.metrics().then(
        (text) => response.writeHead(200, { 'content-type': registry.contentType }).end(text),
        () => response.writeHead(500).end(),
      );
    } else if (url === '/healthz') response.end('ok\n');
    else if (url === '/readyz') response.writeHead(isReady() ? 200 : 503).end();
    else response.writeHead(404).end();
  });
  await once(server.listen(port, host), 'listening').catch((error: NodeJS.ErrnoException) => {
    throw error.code === 'EADDRINUSE'
      ? new Error(`Port ${port} is in use. Choose another with --metrics-port.`)
      : error;
  });
  return server;
}
