// The operator process: fills its cache, competes for the Lease, and runs the reconcilers while it leads.
import { once, setMaxListeners } from 'node:events';
import { isIPv6 } from 'node:net';
import { systemClock as clock } from '../../runtime/clock.js';
import { createLogger } from '../../runtime/logger.js';
import { runStrayBackups } from './backups.js';
import { type Cache, createCache } from './cache.js';
import { KubeApi } from './client/api.js';
import { loadCredentials } from './client/credentials.js';
import { EventRecorder } from './client/events.js';
import { campaign } from './client/lease.js';
import { OperatorMetrics, serveMetrics } from './metrics.js';
import { runStores } from './stores.js';
import { runSystemRequests } from './tables/system-request-reconciler.js';
import { runTables } from './tables/table-reconciler.js';
import { Zones } from './zones.js';

export interface OperatorOptions {
  /** Empty for all. */
  namespaces: string[];
  defaultImage: string;
  lease: string;
  identity: string;
  host: string;
  metricsPort: number;
}

/** Resolves once the signal has aborted and the Lease is released. */
export async function runOperator(options: OperatorOptions, signal: AbortSignal): Promise<void> {
  const { namespaces, identity, host } = options;
  // Every watch listens to it.
  setMaxListeners(0, signal);
  const log = createLogger({ identity });
  const credentials = await loadCredentials();
  const metrics = new OperatorMetrics();
  const connect = () =>
    new KubeApi(credentials, (method, kind, code) => metrics.apiRequests.inc({ method, kind, code }));
  // Each has connections of its own, so that a flood of Events delays no election, and neither delays the Lease.
  const apis = { work: connect(), events: connect(), lease: connect() };

  let ready = false;
  const server = await serveMetrics(metrics.registry, host, options.metricsPort, () => ready);
  // Each listed namespace has a cache of its own, so that one which is deleted or forbidden holds up no other.
  const caches = (namespaces.length > 0 ? namespaces : [undefined]).map(async (namespace) => {
    const cache = createCache({ api: apis.work, clock, log, namespace });
    await Promise.all(Object.values(cache).map((informer) => informer.start(signal)));
    return cache;
  });
  await Promise.race([...caches, signal.aborted || once(signal, 'abort')]);
  ready = true;

  const events = new EventRecorder(apis.events, clock, log);
  const podDefaults = { image: options.defaultImage, anyHost: isIPv6(host) ? '::' : '0.0.0.0' } as const;
  const lead = (term: AbortSignal) => {
    setMaxListeners(0, term);
    const shared = { api: apis.work, events, zones: new Zones(apis.work), podDefaults, clock, log, term };
    const led: Cache[] = [];
    metrics.stores = () => led.flatMap((cache) => cache.stores.all());
    term.addEventListener('abort', () => (metrics.stores = undefined));
    for (const filling of caches) {
      void filling.then((cache) => {
        if (term.aborted) return;
        led.push(cache);
        for (const run of [runStores, runTables, runSystemRequests, runStrayBackups]) run({ ...shared, cache });
      });
    }
  };
  const lease = { namespace: credentials.namespace, name: options.lease };
  await campaign({ api: apis.lease, clock, log, lease, identity, lead }, signal);

  server.close().closeAllConnections();
  for (const api of Object.values(apis)) api.close();
}
