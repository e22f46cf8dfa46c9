// One byte budget for tree nodes and values, which several stores may share. Nodes queue in the order they came, and
// one that was used since it last reached the front goes round again.
import { ValueRing } from './value-ring.js';

/** A miss on a node costs more than one on a value, so values are sure of only this share. */
const VALUE_SHARE = 1 / 8;
/** Bounds the pause of one call. Whatever is left over falls to the next. */
const MAX_VISITS = 2048;
const MAX_EVICTIONS = 256;

export interface Cached {
  older: Cached | undefined;
  newer: Cached | undefined;
  used: boolean;
  /** The memory it is counted for. 0 while it is not in the cache. */
  chargedBytes: number;
  /** Leaves the cache, through `remove`, unless it cannot just now. */
  evict(): boolean;
}

export class Cache {
  readonly values: ValueRing;
  nodeBytes = 0;
  evictions = 0;
  /** What other work leaves of the process's memory. */
  ceilingBytes = Number.POSITIVE_INFINITY;
  private nodes = 0;
  private oldest: Cached | undefined;
  private newest: Cached | undefined;
  private valuesDropped = false;

  constructor(
    public settingBytes: number,
    /** How far below the budget eviction goes. */
    public slackBytes: number,
  ) {
    this.values = new ValueRing(Math.min(Math.max(Math.floor(settingBytes / 16), 1024), 256 * 1024));
  }

  get budgetBytes(): number {
    return Math.min(this.settingBytes, this.ceilingBytes);
  }

  get bytes(): number {
    return this.nodeBytes + this.values.bytes;
  }

  /** Whether a second copy of a value would be far from pushing anything out. */
  get hasRoomToSpare(): boolean {
    return this.bytes < this.budgetBytes / 2;
  }

  /** How many nodes may be loaded ahead of need, without the last of them pushing out the first. */
  get readAheadNodes(): number {
    return Math.min(128, Math.ceil(this.budgetBytes / (64 * 1024)));
  }

  /** Adds the node, or takes note of its new size. */
  charge(node: Cached, bytes: number): void {
    if (node.chargedBytes === 0) this.link(node);
    this.nodeBytes += bytes - node.chargedBytes;
    node.chargedBytes = bytes;
  }

  remove(node: Cached): void {
    if (node.chargedBytes === 0) return;
    this.unlink(node);
    this.nodeBytes -= node.chargedBytes;
    node.chargedBytes = 0;
  }

  /** Whether a value that has just been used should be added again, to keep it. */
  shouldRenew(address: number): boolean {
    return this.valuesDropped && this.values.isOld(address);
  }

  /** Evicts if over the budget. Any node may go, so callers do this only while they hold none. */
  trim(): void {
    if (this.bytes > this.budgetBytes) this.shrink(this.budgetBytes - Math.min(this.slackBytes, this.budgetBytes / 2));
  }

  /** Takes one bounded step towards `targetBytes`. Returns whether another might get further. */
  shrink(targetBytes: number): boolean {
    let progressed = false;
    let evicted = 0;
    for (let visits = Math.min(MAX_VISITS, 2 * this.nodes); this.bytes > targetBytes && evicted < MAX_EVICTIONS; ) {
      const node = this.oldest;
      if (this.values.bytes > targetBytes * VALUE_SHARE) {
        this.values.dropOldest();
        this.valuesDropped = true;
      } else if (!node || visits-- <= 0) {
        break;
      } else if (!node.used && node.evict()) {
        evicted++;
      } else {
        progressed ||= node.used;
        node.used = false;
        this.unlink(node);
        this.link(node);
      }
    }
    this.evictions += evicted;
    return this.bytes > targetBytes && (progressed || evicted > 0);
  }

  private link(node: Cached): void {
    node.older = this.newest;
    if (this.newest) this.newest.newer = node;
    else this.oldest = node;
    this.newest = node;
    this.nodes++;
  }

  private unlink(node: Cached): void {
    if (node.older) node.older.newer = node.newer;
    else this.oldest = node.newer;
    if (node.newer) node.newer.older = node.older;
    else this.newest = node.older;
    node.older = node.newer = undefined;
    this.nodes--;
  }
}
