// A cache of one kind's objects that follows the API server by list and watch, and never gives up: it resumes a watch
// that ends or stalls, and lists again when its place is lost.
import { type Clock, sleep } from '../../../runtime/clock.js';
import type { Logger } from '../../../runtime/logger.js';
import { ApiError, type KubeApi } from './api.js';
import { type Kind, keyOf, type Ref, type Resource } from './resource.js';

/** The server is asked to end each watch after this long, so one that outlasts it has stalled. */
const WATCH_SECONDS = 20;
const STALL_GRACE_MS = 5_000;
const FIRST_RETRY_MS = 100;
const LAST_RETRY_MS = 2_000;

export interface InformerOptions<T extends Resource> {
  api: KubeApi;
  clock: Clock;
  log: Logger;
  kind: Kind<T>;
  /** All namespaces when absent. */
  namespace?: string;
  labelSelector?: string;
  /** Drops the parts of an object that nobody reads. */
  trim?: (object: T) => T;
  /** Names the group that an object belongs to, if any, for `group`. */
  groupOf?: (object: T) => string | undefined;
}

export class Informer<T extends Resource> {
  readonly kind: Kind<T>;
  readonly #options: InformerOptions<T>;
  readonly #objects = new Map<string, T>();
  readonly #groups = new Map<string, Map<string, T>>();
  readonly #listeners = new Set<(object: T) => void>();
  /** How far the watch has come. */
  #version = '0';

  constructor(options: InformerOptions<T>) {
    this.#options = options;
    this.kind = options.kind;
  }

  /** Follows the server until the signal aborts. Resolves once the cache has been filled. */
  start(signal: AbortSignal): Promise<void> {
    return new Promise((filled) => void this.#follow(filled, signal));
  }

  get(ref: Ref): T | undefined {
    return this.#objects.get(keyOf(ref));
  }

  all(): T[] {
    return [...this.#objects.values()];
  }

  group(name: string): T[] {
    return [...(this.#groups.get(name)?.values() ?? [])];
  }

  /** Calls back with each object that is added, changed or removed, until the signal aborts. */
  onChange(listener: (object: T) => void, signal: AbortSignal): void {
    if (signal.aborted) return;
    this.#listeners.add(listener);
    signal.addEventListener('abort', () => this.#listeners.delete(listener));
  }

  /** Takes in the answer to a call ahead of the watch, so that a writer reads its own write. */
  observe(object: T): T {
    // Once the watch has passed this version, the object may have been deleted since.
    if (isAfter(object.metadata.resourceVersion, this.#version)) this.#advance(object);
    return object;
  }

  async #follow(filled: () => void, signal: AbortSignal): Promise<void> {
    const { clock, log, kind, namespace } = this.#options;
    let mustList = true;
    let retryMs = FIRST_RETRY_MS;
    while (!signal.aborted) {
      try {
        if (mustList) await this.#list();
        mustList = false;
        filled();
        await this.#watch(signal);
        retryMs = FIRST_RETRY_MS;
      } catch (error) {
        if (signal.aborted) break;
        // A server that answers with an error may no longer know our version: 410 when it is old, 504 after a restore.
        mustList ||= error instanceof ApiError;
        log.warn({ kind: kind.kind, namespace, error: (error as Error).message }, 'cannot list or watch; trying again');
        retryMs = Math.min(retryMs * 2, LAST_RETRY_MS);
      }
      await sleep(clock, retryMs, signal);
    }
  }

  async #list(): Promise<void> {
    const { api, kind, namespace, labelSelector } = this.#options;
    const listed = new Map<string, T>();
    this.#version = await api.list(kind, { namespace, labelSelector }, (object) => {
      listed.set(keyOf(object.metadata), this.#trim(object));
    });
    for (const [key, object] of this.#objects) {
      if (!listed.has(key)) this.#remove(object);
    }
    for (const [key, object] of listed) {
      if (this.#objects.get(key)?.metadata.resourceVersion !== object.metadata.resourceVersion) this.#put(object);
    }
  }

  async #watch(signal: AbortSignal): Promise<void> {
    const { api, clock, kind, namespace, labelSelector } = this.#options;
    if (signal.aborted) return;
    const watching = new AbortController();
    const stop = () => watching.abort();
    const cancel = clock.after(WATCH_SECONDS * 1000 + STALL_GRACE_MS, stop);
    signal.addEventListener('abort', stop);
    const selection = { namespace, labelSelector, resourceVersion: this.#version, seconds: WATCH_SECONDS };
    try {
      for await (const { type, object } of api.watch(kind, selection, watching.signal)) {
        this.#version = object.metadata.resourceVersion ?? '0';
        if (type === 'ADDED' || type === 'MODIFIED') this.#advance(object);
        else if (type === 'DELETED' && this.get(object.metadata)?.metadata.uid === object.metadata.uid) {
          this.#remove(object);
        }
      }
    } finally {
      cancel();
      signal.removeEventListener('abort', stop);
    }
  }

  #advance(object: T): void {
    const known = this.get(object.metadata);
    if (isAfter(object.metadata.resourceVersion, known?.metadata.resourceVersion)) this.#put(this.#trim(object));
  }

  #trim(object: T): T {
    delete object.metadata.managedFields;
    return this.#options.trim?.(object) ?? object;
  }

  #put(object: T): void {
    const key = keyOf(object.metadata);
    this.#forget(key);
    this.#objects.set(key, object);
    const group = this.#options.groupOf?.(object);
    if (group) this.#groups.set(group, (this.#groups.get(group) ?? new Map()).set(key, object));
    for (const listener of this.#listeners) listener(object);
  }

  #remove(object: T): void {
    this.#forget(keyOf(object.metadata));
    for (const listener of this.#listeners) listener(object);
  }

  #forget(key: string): void {
    const known = this.#objects.get(key);
    this.#objects.delete(key);
    const name = known && this.#options.groupOf?.(known);
    if (!name) return;
    const group = this.#groups.get(name);
    group?.delete(key);
    if (group?.size === 0) this.#groups.delete(name);
  }
}

/** Versions of one kind are whole numbers that rise with each write. */
const isAfter = (version = '0', other = '0'): boolean => BigInt(version) > BigInt(other);
