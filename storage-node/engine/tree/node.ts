// A tree node in memory. While a child is in memory it knows where it is in the log, and its parent's slot may not.
import type { Cached } from '../cache/cache.js';
import type { Extent } from './node-codec.js';
import type { Page } from './page.js';
import type { Tree } from './tree.js';
import type { Usage } from './usage.js';

/** An estimate of the objects around a page, on the heap and in the allocator. */
const OVERHEAD_BYTES = 720;

/** The entries that hold a node: a full image, and perhaps a delta on top of it. */
export interface Stored {
  readonly latest: Extent;
  readonly base: Extent | undefined;
  readonly deltas: number;
}

/** A node that the running checkpoint must write as it was when the checkpoint began. */
export interface Debt {
  readonly node: Node;
  /** The tree's usage as the checkpoint will record it. */
  readonly usage: Usage;
  /** A branch as it was, kept until the children that it is waiting for have been written. */
  copy: { readonly page: Page; readonly waitingFor: Map<number, Debt> } | undefined;
  paid: Extent | undefined;
}

export class Node implements Cached {
  parent: Node | undefined = undefined;
  /** One for each slot of a branch: the child, if it is in memory. */
  children: (Node | undefined)[];
  stored: Stored | undefined = undefined;
  /** It, or a node beneath it, has changed since it was written. */
  dirty = false;
  /** Its next image must be a full one. */
  needsFullImage = false;
  /** Set until the running checkpoint has taken what it needs, which must happen before any change. */
  debt: Debt | undefined = undefined;
  /** Reasons that it may not be evicted. */
  pins = 0;
  /** It is no longer part of its tree. */
  removed = false;
  older: Cached | undefined = undefined;
  newer: Cached | undefined = undefined;
  used = true;
  chargedBytes = 0;

  constructor(
    readonly tree: Tree,
    /** 0 for a leaf. */
    readonly level: number,
    readonly page: Page,
  ) {
    this.children = level === 0 ? NO_CHILDREN : new Array<Node | undefined>(page.count).fill(undefined);
  }

  get memoryBytes(): number {
    return OVERHEAD_BYTES + this.page.size + this.children.length * 8;
  }

  evict(): boolean {
    return this.tree.store.evict(this);
  }
}

const NO_CHILDREN: (Node | undefined)[] = [];
