// Visits every leaf of a tree in key order while the tree goes on changing, reading ahead as it goes.
import type { Forest } from './forest.js';
import { Node } from './node.js';

const MAX_READ_AHEAD = 8;

export class LeafWalk {
  done = false;

  constructor(
    private readonly forest: Forest,
    private readonly name: string,
    private from?: Buffer | undefined,
  ) {}

  /**
   * Calls back with the next leaf, if there is one, and the index of its first slot that has not been seen: a leaf
   * takes over the range of a neighbour that is removed. The leaf is good only during the call.
   */
  async step(visit: (leaf: Node, first: number) => void): Promise<void> {
    const { forest, from } = this;
    for (;;) {
      forest.context.health.check();
      const tree = forest.trees.get(this.name);
      const leaf = from ? tree?.leafFor(from, 0, from.length) : tree?.edgeLeaf(false);
      if (leaf instanceof Promise) {
        await leaf;
        continue;
      }
      this.from = leaf?.tree.fence(leaf, false);
      this.done = this.from === undefined;
      if (!(leaf instanceof Node)) return;
      const first = from ? leaf.tree.indexIn(leaf, from, 0, from.length) : 0;
      this.readAhead(leaf);
      visit(leaf, first < 0 ? ~first : first);
      forest.context.cache.trim();
      return;
    }
  }

  private readAhead(leaf: Node): void {
    const { store, context } = this.forest;
    const parent = leaf.parent as Node;
    const next = parent.children.indexOf(leaf) + 1;
    const end = Math.min(parent.page.count, next + Math.min(MAX_READ_AHEAD, context.cache.readAheadNodes - 1));
    for (let index = next; index < end; index++) {
      const child = store.child(parent, index);
      // A failure comes up again when the walk gets there.
      if (child instanceof Promise) child.catch(() => {});
    }
  }
}
