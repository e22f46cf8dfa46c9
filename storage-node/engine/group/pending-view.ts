// The trees as they will be once the pending groups are applied. Groups are indexed only when this is read, so a
// replica pays nothing for it.
import type { Awaitable } from '../../../runtime/awaitable.js';
import type { RangeOptions, RangePage, TreeReader } from '../core.js';
import type { History } from './history.js';
import { Overlay, type OverlayContext, type OverlayWrite } from './overlay.js';
import { PayloadReader } from './payload.js';

export class PendingView implements TreeReader {
  private overlay: Overlay | undefined;
  /** The writes of each indexed group. They are the groups from `firstSeq` on, without gaps. */
  private readonly indexed = new Map<number, OverlayWrite[]>();
  private firstSeq = 0;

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
    this.indexed.clear();
  }

  /** Lets go of the groups that have been applied. */
  retire(): void {
    if (!this.overlay) return;
    const { appliedSeq } = this.history;
    if (this.firstSeq + this.indexed.size - 1 <= appliedSeq) return this.reset();
    for (; this.firstSeq <= appliedSeq; this.firstSeq++) {
      for (const write of this.indexed.get(this.firstSeq) ?? []) this.overlay.retire(write);
      this.indexed.delete(this.firstSeq);
    }
  }

  private current(): TreeReader {
    const { history } = this;
    this.retire();
    if (history.appliedSeq === history.last.seq) return this.trees;
    if (!this.overlay) this.firstSeq = history.appliedSeq + 1;
    this.overlay ??= new Overlay(this.context, this.trees);
    for (let group = history.at(this.firstSeq + this.indexed.size); group; group = history.at(group.seq + 1)) {
      const writes: OverlayWrite[] = [];
      for (const reader = new PayloadReader(group.payload); reader.next(); ) writes.push(this.overlay.add(reader));
      this.indexed.set(group.seq, writes);
    }
    return this.overlay;
  }
}
