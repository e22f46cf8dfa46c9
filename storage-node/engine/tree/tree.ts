// One B+tree. Leaves point at records in the log. Slot i of a branch leads to the keys from its own key up to the next
// slot's, and the key of slot 0 is never looked at. Above the root is a `top` node with one slot or none, which is
// always in memory and never written, so that the root is a child like any other.
import type { Comparator } from '../core.js';
import { recordBytes } from '../group/payload.js';
import { NO_BYTES, sharedBytes } from '../log/bytes.js';
import { Node } from './node.js';
import type { Extent } from './node-codec.js';
import type { NodeStore } from './node-store.js';
import { Page } from './page.js';
import { Usage } from './usage.js';

/** A node with long keys splits before it is full, to keep it cheap to read and write. */
const MAX_NODE_KEY_BYTES = 32 * 1024;
const MIN_SPLIT_SLOTS = 4;
const TOP_LEVEL = 255;

export type TreeCounts = {
  records: number;
  /** The records that have an expiry. */
  expiring: number;
  height: number;
  leaves: number;
  branches: number;
};

/** A tree as a checkpoint records it. */
export interface TreeRecord {
  readonly name: string;
  readonly customOrder: boolean;
  readonly root: Extent;
  readonly counts: TreeCounts;
  readonly usage: Usage;
}

/** A leaf, or a promise after which to ask again, or undefined if the tree is empty. */
export type Found = Node | Promise<void> | undefined;

export class Tree {
  readonly top: Node;
  readonly counts: TreeCounts;
  readonly usage: Usage;
  /** Goes up with every write, so that a paused scan can tell whether what it has is still current. */
  version = 0;

  constructor(
    readonly store: NodeStore,
    readonly name: string,
    readonly comparator: Comparator | undefined,
    record?: TreeRecord,
  ) {
    this.counts = { records: 0, expiring: 0, height: 0, leaves: 0, branches: 0, ...record?.counts };
    this.usage = record?.usage.clone() ?? new Usage();
    this.top = new Node(this, TOP_LEVEL, new Page());
    if (!record) return;
    this.addChild(this.top, 0, NO_BYTES, undefined);
    this.top.page.point(0, record.root.position, record.root.size);
  }

  /** The leaf for the key `source[start..end)`. With `below`, the leaf for the keys just below it. */
  leafFor(source: Buffer, start: number, end: number, below = false): Found {
    if (this.top.page.count === 0) return undefined;
    let node = this.store.child(this.top, 0);
    while (node instanceof Node) {
      node.used = true;
      if (node.level === 0) break;
      const found = node.page.search(source, start, end, 1, this.comparator);
      node = this.store.child(node, found < 0 ? ~found - 1 : below ? found - 1 : found);
    }
    return node;
  }

  /** As `leafFor`, if that is in memory and quick to find, and without reading anything of the leaf itself. */
  guessLeaf(source: Buffer, start: number, end: number): Node | undefined {
    let node = this.comparator ? undefined : this.top.children[0];
    for (let level = this.counts.height - 1; node && level > 0; level--) {
      const found = node.page.search(source, start, end, 1, undefined);
      node = node.children[found < 0 ? ~found - 1 : found];
    }
    return node;
  }

  /** The first leaf, or the last. */
  edgeLeaf(last: boolean): Found {
    if (this.top.page.count === 0) return undefined;
    let node = this.store.child(this.top, 0);
    while (node instanceof Node && node.level > 0) node = this.store.child(node, last ? node.page.count - 1 : 0);
    return node;
  }

  /** The key at which the next leaf starts, or with `lower`, at which this one does. Undefined at the tree's edge. */
  fence(leaf: Node, lower: boolean): Buffer | undefined {
    for (let node = leaf; node.parent; node = node.parent) {
      const index = node.parent.children.indexOf(node) + (lower ? 0 : 1);
      if (index > 0 && index < node.parent.page.count) return node.parent.page.keyAt(index);
    }
    return undefined;
  }

  indexIn(leaf: Node, source: Buffer, start: number, end: number): number {
    return leaf.page.search(source, start, end, 0, this.comparator);
  }

  /** Makes the first leaf of an empty tree, which must get a record at once. */
  plant(): Node {
    this.store.prepareChange(this.top);
    const leaf = this.newNode(0);
    this.addChild(this.top, 0, NO_BYTES, leaf);
    this.counts.height = 1;
    return leaf;
  }

  /** Points the key at a record in the log, whose value may be in the cache at `address`. */
  put(leaf: Node, source: Buffer, start: number, end: number, record: RecordPlace, address: number): void {
    const { page } = leaf;
    const found = this.indexIn(leaf, source, start, end);
    const index = found < 0 ? ~found : found;
    this.store.prepareChange(leaf);
    if (found >= 0) this.uncount(page, index);
    // In a custom order, an equal key may have other bytes.
    if (found >= 0 && this.comparator) page.remove(index);
    if (found < 0 || this.comparator) page.insert(index, source, start, end);
    page.point(index, record.position, record.valueBytes);
    page.setAddress(index, address);
    page.setExpiry(index, record.expiresAtMs);
    this.count(page, index);
    this.afterInsert(leaf, index);
  }

  /** Points a slot at a new copy of its record. */
  move(leaf: Node, index: number, position: number): void {
    this.store.prepareChange(leaf);
    this.uncount(leaf.page, index);
    leaf.page.point(index, position, leaf.page.sizeAt(index));
    this.count(leaf.page, index);
  }

  /** Removes a slot, and the leaf too if that was its last. */
  delete(leaf: Node, index: number): void {
    this.store.prepareChange(leaf);
    this.uncount(leaf.page, index);
    leaf.page.remove(index);
    if (leaf.page.count === 0) this.removeEmpty(leaf);
  }

  private count(page: Page, index: number): void {
    const expiresAtMs = page.expiryAt(index);
    const bytes = recordBytes(page.keyLength(index), page.sizeAt(index), expiresAtMs);
    this.counts.records++;
    if (expiresAtMs === 0) {
      this.usage.add(page.positionAt(index), bytes);
    } else {
      this.counts.expiring++;
      this.usage.addExpiring(page.positionAt(index), bytes, expiresAtMs, this.store.context.time);
    }
  }

  private uncount(page: Page, index: number): void {
    const expiresAtMs = page.expiryAt(index);
    const bytes = recordBytes(page.keyLength(index), page.sizeAt(index), expiresAtMs);
    this.counts.records--;
    if (expiresAtMs !== 0) this.counts.expiring--;
    this.usage.remove(page.positionAt(index), bytes, expiresAtMs);
  }

  private newNode(level: number): Node {
    const node = new Node(this, level, new Page());
    node.dirty = true;
    this.counts[level === 0 ? 'leaves' : 'branches']++;
    return node;
  }

  private addChild(parent: Node, index: number, key: Buffer, child: Node | undefined): void {
    parent.page.insert(index, key, 0, key.length);
    parent.page.point(index, 0, 0);
    parent.children.splice(index, 0, child);
    if (child) child.parent = parent;
  }

  private afterInsert(node: Node, index: number): void {
    const { count, suffixBytes } = node.page;
    const { nodeMaxEntries } = this.store.context.settings.current;
    if (count > nodeMaxEntries || (suffixBytes > MAX_NODE_KEY_BYTES && count >= MIN_SPLIT_SLOTS)) {
      // Keys that arrive in order would leave every node half empty if it were split in the middle.
      this.split(node, index === count - 1 ? Math.min(Math.floor(count * 0.9), count - 2) : count >> 1);
    } else if (node.chargedBytes !== node.memoryBytes) {
      this.store.charge(node);
    }
  }

  private split(left: Node, at: number): void {
    const right = this.newNode(left.level);
    const whole = left.page.moveOut();
    let separator = whole.keyAt(at);
    if (left.level === 0 && !this.comparator) {
      separator = separator.subarray(0, sharedBytes(whole.keyAt(at - 1), separator) + 1);
    }
    left.page.copySlots(whole, 0, at, this.comparator ? 0 : whole.commonPrefix(0, at));
    right.page.copySlots(whole, at, whole.count, this.comparator ? 0 : whole.commonPrefix(at, whole.count));
    whole.free();
    left.needsFullImage = true;
    if (left.level > 0) right.children = left.children.splice(at);
    for (const child of right.children) if (child) child.parent = right;

    if (left.parent === this.top) this.growRoot(left);
    const parent = left.parent as Node;
    const index = parent.children.indexOf(left) + 1;
    this.addChild(parent, index, separator, right);
    this.store.charge(left);
    this.store.charge(right);
    this.afterInsert(parent, index);
  }

  private growRoot(oldRoot: Node): void {
    const root = this.newNode(oldRoot.level + 1);
    this.addChild(root, 0, NO_BYTES, oldRoot);
    this.top.children[0] = root;
    root.parent = this.top;
    this.counts.height++;
  }

  private removeEmpty(node: Node): void {
    const parent = node.parent as Node;
    const index = parent.children.indexOf(node);
    parent.page.remove(index);
    parent.children.splice(index, 1);
    this.removeNode(node);
    if (parent === this.top) this.counts.height = 0;
    else if (parent.page.count === 0) this.removeEmpty(parent);
    else if (parent.page.count === 1 && parent.parent === this.top) this.shrinkRoot(parent);
  }

  private shrinkRoot(root: Node): void {
    const child = root.children[0];
    this.top.page.point(0, root.page.positionAt(0), root.page.sizeAt(0));
    this.top.children[0] = child;
    if (child) child.parent = this.top;
    this.removeNode(root);
    this.counts.height--;
  }

  private removeNode(node: Node): void {
    this.counts[node.level === 0 ? 'leaves' : 'branches']--;
    this.store.remove(node);
  }
}

/** A record in the log. */
export interface RecordPlace {
  readonly position: number;
  readonly valueBytes: number;
  /** 0 if it never expires. */
  readonly expiresAtMs: number;
}
