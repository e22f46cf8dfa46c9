// Brings the leaves of a large group's next writes into the processor's cache. Reaching a leaf's slots takes several
// loads that each wait for the one before, and that is most of what a write costs. Side by side, those of many overlap.
import type { Forest } from '../tree/forest.js';
import type { Node } from '../tree/node.js';
import { PayloadReader } from './payload.js';

const WRITES_AT_ONCE = 32;

export class LookAhead extends PayloadReader {
  /** Kept only so that the compiler does not drop the reads. */
  touched = 0;

  /** Changes nothing. Returns how far into the payload it need not be called again. */
  advance(forest: Forest): number {
    const leaves: Node[] = [];
    for (let left = WRITES_AT_ONCE; left > 0 && this.next(); left--) {
      const leaf = forest.trees.get(this.tree)?.guessLeaf(this.bytes, this.keyStart, this.keyEnd);
      if (leaf && leaf !== leaves.at(-1)) leaves.push(leaf);
      // Neighbouring keys share their leaves, and gain nothing.
      if (left === WRITES_AT_ONCE - 2 && leaves.length < 2) return this.end;
    }
    for (const { page } of leaves) this.touched |= page.count;
    for (const { page } of leaves) this.touched |= page.view.byteLength;
    for (const { page } of leaves) this.touched |= page.touch();
    return this.at;
  }
}
