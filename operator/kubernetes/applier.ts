// Writes one store's objects when they differ from what is wanted, and remembers what the API server refused.
import type { Note } from '../plan/view.js';
import { hasStatus } from './client/api.js';
import type { Informer } from './client/informer.js';
import type { Kind, Resource } from './client/resource.js';
import type { Context } from './context.js';
import { digestOf, findDrift } from './objects/drift.js';
import { STORE_LABEL } from './objects/labels.js';

export class ObjectApplier {
  readonly #refusals = new Map<string, Note>();
  /** Objects that an admission webhook rewrites, as they were after our write. Writing again would never end. */
  readonly #rewritten = new Map<string, string>();

  constructor(private readonly context: Context) {}

  get refusals(): Note[] {
    return [...this.#refusals.values()];
  }

  isCurrent(kind: Kind, wanted: Resource, live: Resource): boolean {
    return !findDrift(wanted, live) || this.#rewritten.get(nameOf(kind, wanted)) === outcomeOf(wanted, live);
  }

  /** Fails with 409 if the cache is behind. */
  async apply<T extends Resource>(informer: Informer<T>, wanted: T): Promise<void> {
    const { api } = this.context;
    const { kind } = informer;
    const cached = informer.get(wanted.metadata);
    if (cached && this.isCurrent(kind, wanted, cached)) return void this.#refusals.delete(nameOf(kind, wanted));
    const seen = cached ?? (await this.#findUnlabelled(kind, wanted));
    if (seen && storeIn(seen) !== storeIn(wanted) && !sharesOwner(seen, wanted)) this.#refuseName(kind, wanted);
    const applied = await this.write(kind, wanted, 'ObjectRefused', () => api.apply(kind, wanted, seen));
    if (findDrift(wanted, informer.observe(applied)))
      this.#rewritten.set(nameOf(kind, wanted), outcomeOf(wanted, applied));
  }

  /** Makes a call about an object. If it is refused, the store's status says so under `reason`. */
  async write<T>(kind: Kind, object: Resource, reason: string, call: () => Promise<T>): Promise<T> {
    this.context.term.throwIfAborted();
    try {
      const answer = await call();
      this.#refusals.delete(nameOf(kind, object));
      return answer;
    } catch (error) {
      if (hasStatus(error, 400, 403, 422)) {
        const message = `Kubernetes refused ${nameOf(kind, object)}: ${(error as Error).message.slice(0, 500)}`;
        this.#refusals.set(nameOf(kind, object), { kind: 'trouble', reason, message });
      }
      throw error;
    }
  }

  /** Forgets the refusals of a kind, including those of objects that are no longer wanted. */
  forgive({ kind }: Kind): void {
    for (const name of this.#refusals.keys()) if (name.startsWith(`${kind} `)) this.#refusals.delete(name);
  }

  /** The cache holds labelled objects only. One of ours may have lost its labels, or the name may be someone else's. */
  async #findUnlabelled(kind: Kind, wanted: Resource): Promise<Resource | undefined> {
    const live = await this.context.api.get(kind, wanted.metadata);
    if (!live || !findDrift(wanted.metadata.labels, live.metadata.labels)) return undefined;
    return sharesOwner(live, wanted) ? live : this.#refuseName(kind, wanted);
  }

  #refuseName(kind: Kind, wanted: Resource): never {
    const message = `${nameOf(kind, wanted)} exists and is not this store's. Delete it, or give the store another name.`;
    this.#refusals.set(nameOf(kind, wanted), { kind: 'trouble', reason: 'NameTaken', message });
    throw new Error(message);
  }
}

const nameOf = ({ kind }: Kind, { metadata }: Resource) => `${kind} ${metadata.name}`;

const storeIn = ({ metadata }: Resource) => metadata.labels?.[STORE_LABEL];

const outcomeOf = (wanted: Resource, { metadata }: Resource) =>
  digestOf([wanted, metadata.uid, metadata.generation ?? metadata.resourceVersion]);

const sharesOwner = (a: Resource, b: Resource) =>
  a.metadata.ownerReferences?.some(({ uid }) => b.metadata.ownerReferences?.some((owner) => owner.uid === uid));
