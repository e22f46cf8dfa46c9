// The trees as they will be once the pending groups are applied. Groups are indexed only when this is read, so a
// replica pays nothing for it.
import type { Awaitable } from '../../../runtime/awaitable.js';
import { Queue } from '../../../runtime/queue.js';
import type { RangeOptions, RangePage, TreeReader } from '../core.js';
import type { History } from './history.js';
import type { OverlayWrite } from './layer.js';
import { Overlay, type OverlayContext } from './overlay.js';
import { PayloadReader } from './payload.js';

export class PendingView implements TreeReader {
  private overlay: Overlay | undefined;
  /** The writes in the overlay, which are those of the pending groups up to `indexedSeq`. */
  private indexed = new Queue<OverlayWrite>();
  private indexedSeq = 0;

  constructor(
    private readonly context: OverlayContext,
    private readonly history: History,
    private readonly trees: TreeReader,
  ) {}

  get(tree: string, key: Buffer): Awaitable<Buffer | undefined> {
    return this.current().get(tree, key);
  }

  range(tree: string, options: RangeOptions): Awaitable<RangePage> {
    return this.current().range(tree, options);
  }

  /** Must be called when groups are voided. */
  reset(): void {
    this.overlay = undefined;
    this.indexed = new Queue();
  }

  /** Lets go of the groups that have been applied. */
  retire(): void {
    if (!this.overlay) return;
    const { appliedSeq } = this.history;
    if (this.indexedSeq <= appliedSeq) return this.reset();
    for (let write = this.indexed.first; write && write.seq <= appliedSeq; write = this.indexed.first) {
      this.overlay.retire(write);
      this.indexed.shift();
    }
  }

  private current(): TreeReader {
    const { history } = this;
    this.retire();
    if (history.appliedSeq === history.last.seq) return this.trees;
    if (!this.overlay) this.indexedSeq = history.appliedSeq;
    this.overlay ??= new Overlay(this.context, this.trees);
    for (let group = history.at(this.indexedSeq + 1); group; group = history.at(group.seq + 1)) {
      for (const reader = new PayloadReader(group.payload); reader.next(); ) {
        this.indexed.push(this.overlay.add(reader, group.seq));
      }
      this.indexedSeq = group.seq;
    }
    return this.overlay;
  }
}
