// Runs a control loop for each KVStore, and the upkeep of its objects.
import { isDeepStrictEqual } from 'node:util';
import { ControlLoop } from '../control/control-loop.js';
import { GrpcNodeTransport } from '../control/grpc-transport.js';
import { keyOf, refOf } from './client/resource.js';
import type { Context } from './context.js';
import { type KVStore, secretKind, storeKind } from './kinds.js';
import { STORE_LABEL } from './objects/labels.js';
import { KubernetesPlatform } from './platform.js';
import { queueFor } from './reconciler.js';
import { SecretKeeper } from './security/secret-keeper.js';
import { keepDeletionPolicy } from './volumes.js';

/** Waiting too long for a machine is a problem that no change to the pod announces. */
const PENDING_RECHECK_MS = 10_000;

interface Running {
  readonly platform: KubernetesPlatform;
  readonly keeper: SecretKeeper | undefined;
  loop?: ControlLoop;
  /** Of the spec that the keeper was last run for. */
  generation?: number | undefined;
}

export function runStores(context: Context): void {
  const { cache, clock, log, term } = context;
  const running = new Map<string, Running>();

  const queue = queueFor(context, storeKind, async (key) => {
    const store = cache.stores.get(refOf(key));
    if (!store) return;
    await keepDeletionPolicy(context, store);
    await running.get(key)?.platform.keepUp();
    return cache.pods.group(key).some((pod) => !pod.spec.nodeName) ? PENDING_RECHECK_MS : undefined;
  });

  const secretQueue = queueFor(context, secretKind, async (key) => {
    const [store, run] = [cache.stores.get(refOf(key)), running.get(key)];
    if (!store || !run?.keeper) return;
    const { notes } = run.keeper;
    try {
      return await run.keeper.tend(store);
    } finally {
      if (!isDeepStrictEqual(notes, run.keeper.notes)) run.platform.invalidate();
      // Without a certificate every member would look dead. If there is none to be had, the loop is needed to say why.
      if (running.get(key) === run && (run.keeper.hasIdentity || run.keeper.notes.length > 0)) startLoop(key, run);
    }
  });

  function startLoop(key: string, run: Running): void {
    if (run.loop || term.aborted) return;
    const transport = new GrpcNodeTransport(run.keeper?.dial);
    run.loop = new ControlLoop({ platform: run.platform, transport, clock, logger: log.child({ store: key }) });
  }

  function start(key: string, store: KVStore): void {
    const keeper = store.spec.security.enabled ? new SecretKeeper(context, store) : undefined;
    const run = { keeper, platform: new KubernetesPlatform(context, store, () => keeper?.notes ?? []) };
    running.set(key, run);
    if (!keeper) startLoop(key, run);
  }

  function changed(key: string): void {
    const store = cache.stores.get(refOf(key));
    const live = store?.metadata.deletionTimestamp ? undefined : store;
    if (running.get(key)?.platform.uid !== live?.metadata.uid) {
      running.get(key)?.loop?.stop();
      running.delete(key);
      if (live) start(key, live);
    }
    const run = running.get(key);
    run?.platform.invalidate();
    if (run && run.generation !== live?.metadata.generation) {
      run.generation = live?.metadata.generation;
      secretQueue.add(key);
    }
    if (store) queue.add(key);
  }

  cache.stores.onChange(({ metadata }) => changed(keyOf(metadata)), term);
  for (const informer of [cache.shards, cache.backups]) {
    informer.onChange(({ metadata, spec }) => changed(keyOf({ ...metadata, name: spec.store })), term);
  }
  for (const informer of [cache.statefulSets, cache.services, cache.budgets, cache.pods, cache.claims]) {
    informer.onChange(
      ({ metadata }) => changed(keyOf({ ...metadata, name: metadata.labels?.[STORE_LABEL] ?? '' })),
      term,
    );
  }
  for (const { metadata } of cache.stores.all()) changed(keyOf(metadata));
  term.addEventListener('abort', () => {
    for (const { loop } of running.values()) loop?.stop();
  });
}
