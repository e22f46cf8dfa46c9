// Runs a control loop for each KVStore, and the upkeep of its objects.
import { ControlLoop } from '../control/control-loop.js';
import { GrpcNodeTransport } from '../control/grpc-transport.js';
import { keyOf, refOf } from './client/resource.js';
import type { Context } from './context.js';
import { storeKind } from './kinds.js';
import { STORE_LABEL } from './objects/labels.js';
import { KubernetesPlatform } from './platform.js';
import { queueFor } from './reconciler.js';
import { keepDeletionPolicy } from './volumes.js';

/** Waiting too long for a machine is a problem that no change to the pod announces. */
const PENDING_RECHECK_MS = 10_000;

export function runStores(context: Context): void {
  const { cache, clock, log, term } = context;
  const transport = new GrpcNodeTransport();
  const running = new Map<string, { platform: KubernetesPlatform; loop: ControlLoop }>();

  const queue = queueFor(context, storeKind, async (key) => {
    const store = cache.stores.get(refOf(key));
    if (!store) return;
    await keepDeletionPolicy(context, store);
    await running.get(key)?.platform.keepUp();
    return cache.pods.group(key).some((pod) => !pod.spec.nodeName) ? PENDING_RECHECK_MS : undefined;
  });

  function changed(key: string): void {
    const store = cache.stores.get(refOf(key));
    const live = store?.metadata.deletionTimestamp ? undefined : store;
    if (running.get(key)?.platform.uid !== live?.metadata.uid) {
      running.get(key)?.loop.stop();
      running.delete(key);
      if (live) {
        const platform = new KubernetesPlatform(context, live);
        running.set(key, {
          platform,
          loop: new ControlLoop({ platform, transport, clock, logger: log.child({ store: key }) }),
        });
      }
    }
    running.get(key)?.platform.invalidate();
    if (store) queue.add(key);
  }

  cache.stores.onChange(({ metadata }) => changed(keyOf(metadata)), term);
  cache.shards.onChange(({ metadata, spec }) => changed(keyOf({ ...metadata, name: spec.store })), term);
  for (const informer of [cache.statefulSets, cache.services, cache.budgets, cache.pods, cache.claims]) {
    informer.onChange(
      ({ metadata }) => changed(keyOf({ ...metadata, name: metadata.labels?.[STORE_LABEL] ?? '' })),
      term,
    );
  }
  for (const { metadata } of cache.stores.all()) changed(keyOf(metadata));
  term.addEventListener('abort', () => {
    for (const { loop } of running.values()) loop.stop();
  });
}
