// Moves tree nodes between the log and the cache: loading, writing and evicting.
//
// A checkpoint must write the trees exactly as they were when it began, while they go on changing. So it puts a debt
// on each root, and whoever is about to change a node first collects the debts on the path down to it. Collecting
// writes a leaf at once. It copies a branch, and passes the debt on to that branch's dirty children.
import type { Awaitable } from '../../../runtime/awaitable.js';
import type { Clock } from '../../../runtime/clock.js';
import type { Cache } from '../cache/cache.js';
import type { Health } from '../health.js';
import { LogByteWriter } from '../log/bytes.js';
import { ENTRY, ENTRY_HEADER_BYTES } from '../log/format.js';
import type { Log } from '../log/log.js';
import type { LogFiles } from '../log/log-files.js';
import type { Settings } from '../settings/settings.js';
import type { StoreTime } from '../store-time.js';
import { type Debt, Node, type Stored } from './node.js';
import { type Extent, encodeNode, type NodeImage, readNode } from './node-codec.js';
import { Page } from './page.js';
import type { Usage } from './usage.js';

export interface TreeContext {
  readonly clock: Clock;
  readonly time: StoreTime;
  readonly settings: Settings;
  readonly health: Health;
  readonly cache: Cache;
  readonly log: Log;
  readonly files: LogFiles;
}

export class NodeStore {
  misses = 0;
  fullImages = 0;
  deltas = 0;
  /** What checkpoints have written. */
  debtBytes = 0;
  private readonly loading = new Map<number, Promise<void>>();
  private readonly writer = new LogByteWriter();

  constructor(readonly context: TreeContext) {}

  /** The child, or else a promise after which to look for it again, from the root. */
  child(parent: Node, index: number): Node | Promise<void> {
    const resident = parent.children[index];
    if (resident) return resident;
    const extent = { position: parent.page.positionAt(index), size: parent.page.sizeAt(index) };
    const underWay = this.loading.get(extent.position);
    if (underWay) return underWay;
    this.misses++;
    let image: Awaitable<NodeImage>;
    try {
      image = readNode(this.context.log, extent);
    } catch (error) {
      throw this.context.health.failRead(error);
    }
    if (!(image instanceof Promise)) return this.attach(parent, index, extent, image);
    const loaded = this.attachLater(parent, extent, image);
    this.loading.set(extent.position, loaded);
    return loaded;
  }

  /** Must come before any change to the node. */
  prepareChange(node: Node): void {
    if (node.parent) this.prepareChange(node.parent);
    if (node.debt) this.collect(node.debt);
    node.dirty = true;
  }

  /** Must follow any change that may have moved the node's page. */
  charge(node: Node): void {
    if (node.parent) this.context.cache.charge(node, node.memoryBytes);
  }

  collect(debt: Debt): void {
    const { node } = debt;
    if (node.debt !== debt) return;
    node.debt = undefined;
    node.dirty = false;
    if (node.level === 0) {
      this.pay(debt, node.page);
      return;
    }
    const copy = { page: new Page(), waitingFor: new Map<number, Debt>() };
    copy.page.copySlots(node.page, 0, node.page.count, node.page.prefixBytes);
    for (const [index, child] of node.children.entries()) {
      if (child?.dirty) {
        child.debt = { node: child, usage: debt.usage, copy: undefined, paid: undefined };
        copy.waitingFor.set(index, child.debt);
      } else if (child?.stored) {
        copy.page.point(index, child.stored.latest.position, child.stored.latest.size);
      }
    }
    debt.copy = copy;
    node.pins++;
  }

  /** Writes the node for the checkpoint. For a branch, `page` is its copy with every child's place filled in. */
  pay(debt: Debt, page: Page): void {
    const { node, usage } = debt;
    const before = node.stored;
    const stored = this.write(node, page, true);
    account(usage, before, stored);
    debt.paid = stored.latest;
    this.debtBytes += stored.latest.size;
  }

  evict(node: Node): boolean {
    const { parent } = node;
    const { settings, log } = this.context;
    if (!parent || node.pins > 0 || node.children.some(Boolean)) return false;
    if (node.dirty) {
      if (!log.takesMore) return false;
      this.collectPath(node);
      if (node.pins > 0) return false;
      if (node.dirty) this.write(node, node.page, settings.current.evictDeltas);
    }
    const index = parent.children.indexOf(node);
    const { position, size } = (node.stored as Stored).latest;
    parent.page.point(index, position, size);
    parent.children[index] = undefined;
    this.release(node);
    return true;
  }

  /** Takes an empty or redundant node out of its tree. */
  remove(node: Node): void {
    account(node.tree.usage, node.stored, undefined);
    node.removed = true;
    node.children = [];
    this.release(node);
  }

  /** Frees the memory of a node and of all beneath it. */
  release(node: Node): void {
    for (const child of node.children) if (child) this.release(child);
    this.context.cache.remove(node);
    node.page.free();
    if (node.level > 0) node.children = [];
    node.parent = undefined;
  }

  private collectPath(node: Node): void {
    if (node.parent) this.collectPath(node.parent);
    if (node.debt) this.collect(node.debt);
  }

  private write(node: Node, page: Page, mayBeDelta: boolean): Stored {
    const before = node.stored;
    const base = before && mayBeDelta && this.suitsDelta(node, before) ? (before.base ?? before.latest) : undefined;
    const deltas = before && base ? before.deltas + 1 : 0;
    const fields = encodeNode(this.writer.reset(), page, node.level, deltas, base);
    const latest = { position: this.context.log.append(ENTRY.node, fields), size: ENTRY_HEADER_BYTES + fields.length };
    if (base) this.deltas++;
    else this.fullImages++;
    if (!base && node.level === 0) {
      for (let index = 0; index < page.count; index++) page.setOrigin(index, index + 1);
      node.needsFullImage = false;
    }
    node.stored = { latest, base, deltas };
    if (!node.removed) account(node.tree.usage, before, node.stored);
    return node.stored;
  }

  private suitsDelta({ level, page, needsFullImage }: Node, stored: Stored): boolean {
    const { maxDeltas, deltaPercent } = this.context.settings.current;
    if (level > 0 || needsFullImage || stored.deltas >= maxDeltas) return false;
    let changed = 0;
    for (let index = 0; index < page.count; index++) if (page.originAt(index) === 0) changed++;
    return deltaPercent > 0 && changed * 100 <= page.count * deltaPercent;
  }

  private attach(parent: Node, index: number, latest: Extent, { header, page }: NodeImage): Node {
    const node = new Node(parent.tree, header.level, page);
    node.stored = { latest, base: header.base, deltas: header.deltas };
    node.parent = parent;
    parent.children[index] = node;
    this.charge(node);
    return node;
  }

  /** The slot may have moved or gone by the time the read ends. Then neither the image nor a failure matters. */
  private async attachLater(parent: Node, extent: Extent, reading: Promise<NodeImage>): Promise<void> {
    const slot = () =>
      parent.children.findIndex((child, at) => !child && parent.page.positionAt(at) === extent.position);
    parent.pins++;
    try {
      const image = await reading;
      const index = slot();
      if (index >= 0) this.attach(parent, index, extent, image);
      else image.page.free();
    } catch (error) {
      if (slot() >= 0) throw this.context.health.failRead(error);
    } finally {
      parent.pins--;
      this.loading.delete(extent.position);
    }
  }
}

function account(usage: Usage, before: Stored | undefined, after: Stored | undefined): void {
  if (after) usage.add(after.latest.position, after.latest.size);
  if (after?.base) usage.add(after.base.position, after.base.size);
  if (before) usage.remove(before.latest.position, before.latest.size);
  if (before?.base) usage.remove(before.base.position, before.base.size);
}
