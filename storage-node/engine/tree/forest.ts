// All the trees of a store, and reading from them.
import type { Awaitable } from '../../../runtime/awaitable.js';
import type { Comparator, RangeOptions, RangePage, ReadGate, TreeReader } from '../core.js';
import { EngineError } from '../errors.js';
import { NO_BYTES } from '../log/bytes.js';
import { Gate } from './gate.js';
import { Node } from './node.js';
import { NodeStore, type TreeContext } from './node-store.js';
import type { Page } from './page.js';
import { scanRange } from './range-scan.js';
import { type RecordRef, readRun, readValues, refAt } from './record-reader.js';
import { Tree, type TreeRecord } from './tree.js';

export class Forest implements TreeReader {
  readonly trees = new Map<string, Tree>();
  readonly store: NodeStore;
  readonly gate = new Gate();
  valueHits = 0;
  valueMisses = 0;
  /** Set while a checkpoint is writing nodes: the trees dropped meanwhile, which it may still need. */
  private droppedInCheckpoint: Tree[] | undefined;

  constructor(
    readonly context: TreeContext,
    private readonly comparatorOf: (tree: string) => Comparator | undefined,
    records: readonly TreeRecord[],
  ) {
    this.store = new NodeStore(context);
    for (const record of records) this.add(record.name, record.customOrder, record);
  }

  add(name: string, customOrder: boolean, record?: TreeRecord): Tree {
    const comparator = this.comparatorOf(name);
    if (customOrder !== (comparator !== undefined)) {
      const [was, is] = customOrder ? ['with', 'without'] : ['without', 'with'];
      throw new EngineError('INVALID_ARGUMENT', `${name} was written ${was} a comparator, and is opened ${is} one.`);
    }
    const tree = new Tree(this.store, name, comparator, record);
    this.trees.set(name, tree);
    return tree;
  }

  drop(tree: Tree): void {
    this.trees.delete(tree.name);
    if (this.droppedInCheckpoint) this.droppedInCheckpoint.push(tree);
    else this.store.release(tree.top);
  }

  async duringCheckpoint<T>(write: () => Promise<T>): Promise<T> {
    const dropped: Tree[] = [];
    this.droppedInCheckpoint = dropped;
    try {
      return await write();
    } finally {
      this.droppedInCheckpoint = undefined;
      for (const tree of dropped) this.store.release(tree.top);
    }
  }

  get(name: string, key: Buffer, readGate?: ReadGate): Awaitable<Buffer | undefined> {
    this.context.health.check();
    const found = this.gate.closed ?? this.trees.get(name)?.leafFor(key, 0, key.length);
    if (found instanceof Node) return this.valueIn(found, key, readGate);
    return found && this.getAfter(found, name, Buffer.from(key), readGate);
  }

  range(name: string, options: RangeOptions): Awaitable<RangePage> {
    this.context.health.check();
    return this.gate.closed?.then(() => this.range(name, options)) ?? scanRange(this, name, options);
  }

  isExpired(page: Page, index: number, atMs?: number): boolean {
    const expiresAtMs = page.expiryAt(index);
    return expiresAtMs !== 0 && expiresAtMs <= (atMs ?? this.context.time.nowMs());
  }

  /** A slot's value, if that takes no read. With `renew` it moves to the newest end of the cache. */
  cachedValue(page: Page, index: number, renew = false): Buffer | undefined {
    const { cache } = this.context;
    const length = page.sizeAt(index);
    const address = page.addressAt(index);
    const value = length === 0 ? NO_BYTES : cache.values.get(address, length);
    if (value) this.valueHits++;
    else this.valueMisses++;
    if (value && (renew || cache.shouldRenew(address))) page.setAddress(index, cache.values.add(value, 0, length));
    return value;
  }

  /** The caller must keep the records' files from being deleted. */
  async readValues(refs: readonly RecordRef[], pace?: () => Awaitable<void>): Promise<void> {
    try {
      await readValues(this.context.log, refs, pace);
    } catch (error) {
      throw this.context.health.failRead(error);
    }
  }

  /** Caches a value that has been read, if its slot is still where it was. */
  remember(page: Page, index: number, { position, value }: RecordRef): void {
    if (!value || index >= page.count || page.positionAt(index) !== position) return;
    page.setAddress(index, this.context.cache.values.add(value, 0, value.length));
  }

  private getAfter(pause: Promise<void>, name: string, key: Buffer, readGate?: ReadGate): Promise<Buffer | undefined> {
    return pause.then(() => this.get(name, key, readGate));
  }

  private valueIn(leaf: Node, key: Buffer, readGate?: ReadGate): Awaitable<Buffer | undefined> {
    const { page } = leaf;
    const index = leaf.tree.indexIn(leaf, key, 0, key.length);
    const present = index >= 0 && !this.isExpired(page, index);
    const pause = present && readGate?.admit(page.sizeAt(index));
    if (pause) return this.getAfter(pause, leaf.tree.name, Buffer.from(key), readGate);
    const value = present ? (this.cachedValue(page, index) ?? this.readValue(page, index)) : undefined;
    this.context.cache.trim();
    return value;
  }

  private readValue(page: Page, index: number): Awaitable<Buffer | undefined> {
    const { log, health, cache } = this.context;
    const ref = refAt(page, index);
    const finish = () => {
      this.remember(page, index, ref);
      cache.trim();
      return ref.value;
    };
    const fail = (error: unknown) => {
      throw health.failRead(error);
    };
    try {
      const reading = readRun(log, [ref]);
      return reading ? reading.then(finish, fail) : finish();
    } catch (error) {
      return fail(error);
    }
  }
}
