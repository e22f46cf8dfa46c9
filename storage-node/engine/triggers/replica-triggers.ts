// Fires a database's triggers on a replica, from the writes of each group that it applies. Only committed groups are
// applied, so there is no abort, and no transaction for a trigger to write in.
import type { AppliedWrite } from '../core.js';
import { CATALOG_TREE, type Descriptor, decodeDescriptor, idOfTree, treeOf } from '../databases/descriptor.js';
import { unpackPair } from '../databases/pairs.js';
import { EngineError } from '../errors.js';
import type { ReplicatedStore } from '../replicated-store.js';
import { checkTriggers, type EventOf, fire, type Trigger, type TriggerKind } from './trigger.js';

/**
 * `database` is a name in the catalog, now or later, or else a tree that is written directly. Call this while nothing
 * is being applied. The triggers must be synchronous, and one that throws stops the store. Returns the function that
 * ends the calls.
 */
export async function attachTriggers(
  store: ReplicatedStore,
  database: string,
  triggers: readonly Trigger<undefined>[],
): Promise<() => void> {
  checkTriggers(triggers);
  const stored = await store.get(CATALOG_TREE, Buffer.from(database));
  const follower = new Follower(database, stored && decodeDescriptor(stored), triggers);
  follower.call('added', {});
  if (stored) follower.call('open', { created: false });
  const stop = store.observe({
    watches: (tree) => tree === CATALOG_TREE || follower.mayOwn(tree),
    wantsPrevious: (tree) => follower.mayOwn(tree),
    applied: (writes) => follower.replay(writes),
  });
  return () => {
    stop();
    follower.end('close');
  };
}

class Follower {
  private changed = false;

  constructor(
    private name: string,
    private descriptor: Descriptor | undefined,
    private triggers: readonly Trigger<undefined>[],
  ) {}

  /** Until the database is in the catalog, any new tree may turn out to be its own. */
  mayOwn(tree: string): boolean {
    return tree === this.tree || (!this.descriptor && idOfTree(tree) !== undefined);
  }

  replay(writes: readonly AppliedWrite[]): void {
    this.changed = false;
    for (const [index, write] of writes.entries()) {
      if (write.tree === CATALOG_TREE) this.replayCatalog(write, writes[index + 1]);
      else if (write.tree !== this.tree) continue;
      else if (write.kind !== 'remove') this.replayRecord(write);
      else if (!this.descriptor) this.call('remove', {});
      else if (!this.isRemoval(writes[index + 1], writes[index + 2])) this.call('truncate', {});
    }
    if (this.changed) this.call('commit', {});
  }

  call<Kind extends TriggerKind>(kind: Kind, details: Omit<EventOf<Kind>, 'database' | 'transaction'>): void {
    this.changed = true;
    const event = { database: this.name, transaction: undefined, ...details } as EventOf<Kind, undefined>;
    if (fire(this.triggers, kind, event).next().done) return;
    throw new EngineError(
      'INVALID_ARGUMENT',
      `On a replica, the ${kind} trigger of ${this.name} must not return a promise.`,
    );
  }

  end(why: 'close' | 'remove'): void {
    this.call(why, {});
    this.call('dropped', {});
    this.triggers = [];
  }

  private get tree(): string {
    return this.descriptor ? treeOf(this.descriptor) : this.name;
  }

  private replayRecord({ key: treeKey, value: treeValue, previous }: AppliedWrite): void {
    const pair = this.descriptor?.duplicates ? unpackPair(treeKey) : undefined;
    const key = pair?.key ?? treeKey;
    const oldValue = previous && (pair?.value ?? previous);
    if (treeValue) this.call('put', { key, oldValue, value: pair?.value ?? treeValue });
    else if (oldValue) this.call('delete', { key, oldValue });
  }

  private replayCatalog(write: AppliedWrite, next: AppliedWrite | undefined): void {
    if (write.key.toString() !== this.name) return;
    if (write.value) {
      if (this.descriptor) return;
      this.descriptor = decodeDescriptor(write.value);
      this.call('open', { created: true });
    } else if (this.isRemoval(write, next)) {
      this.end('remove');
    } else {
      const newName = String(next?.key);
      this.call('rename', { newName });
      this.name = newName;
    }
  }

  /** A removal and a renaming both delete the name, but a renaming at once puts the descriptor under another. */
  private isRemoval(write: AppliedWrite | undefined, next: AppliedWrite | undefined): boolean {
    if (write?.tree !== CATALOG_TREE || write.kind !== 'delete' || write.key.toString() !== this.name) return false;
    return !(next?.tree === CATALOG_TREE && next.value && decodeDescriptor(next.value).id === this.descriptor?.id);
  }
}
