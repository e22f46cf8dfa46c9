// Takes one tree out of a set of files. It walks the tree rather than the files: that reads each leaf once, where
// looking up every record of the files would read most leaves many times, and it copies records in key order.
import type { Checkpointer } from '../checkpoint/checkpointer.js';
import { sealPayload, writePut, writeTree } from '../group/payload.js';
import { LogByteWriter } from '../log/bytes.js';
import { ENTRY, ENTRY_HEADER_BYTES, fileOf } from '../log/format.js';
import type { StoreParts } from '../store-parts.js';
import { LeafWalk } from '../tree/leaf-walk.js';
import { Node } from '../tree/node.js';
import { type RecordRef, refAt, sizeOfRecord } from '../tree/record-reader.js';
import type { Throttle } from './throttle.js';

/** Records are gathered from many leaves before any is read, so that reads of neighbours can be merged. */
const WINDOW_RECORDS = 8192;
const WINDOW_BYTES = 4 * 1024 * 1024;
const ENTRY_RECORDS = 256;
const ENTRY_BYTES = 64 * 1024;

/** Who hears of the work as it is done. */
export interface Onlookers {
  readonly counts: { movedRecords: number; expiredRecords: number };
  readonly throttle: Throttle;
  readonly checkpointer: Checkpointer;
}

export class Evacuation {
  private window: RecordRef[] = [];
  private windowBytes = 0;

  constructor(
    private readonly parts: StoreParts,
    private readonly name: string,
    private readonly victims: ReadonlySet<number>,
    private readonly onlookers: Onlookers,
  ) {}

  /** Gives up early if `keepGoing` says to. What has been done by then stays done. */
  async run(keepGoing: () => boolean): Promise<void> {
    const { forest, files } = this.parts;
    const walk = new LeafWalk(forest, this.name);
    while (!walk.done && this.hasWork && keepGoing()) {
      // A record that is replaced after it has entered the window is still read.
      await files.holding(() => this.fillWindow(walk).then(() => this.moveWindow()));
    }
  }

  private async fillWindow(walk: LeafWalk): Promise<void> {
    const { forest, pacer, cache } = this.parts;
    const maxBytes = Math.min(WINDOW_BYTES, cache.budgetBytes);
    // The window's leaves should still be in the cache when their records have been read.
    for (let leafBytes = 0; !walk.done && leafBytes < cache.budgetBytes / 8; ) {
      const { misses } = forest.store;
      await walk.step((leaf) => {
        leafBytes += leaf.memoryBytes;
        this.visit(leaf);
        this.onlookers.throttle.noteLeaf();
      });
      await pacer.step(Math.min(1, forest.store.misses - misses), 0);
      if (this.window.length >= WINDOW_RECORDS || this.windowBytes >= maxBytes) break;
    }
  }

  private get hasWork(): boolean {
    return this.parts.forest.trees.get(this.name)?.usage.isInAny(this.victims) ?? false;
  }

  private visit(leaf: Node): void {
    const { forest, cache, time } = this.parts;
    const { page, tree } = leaf;
    const removableMs = time.removableMs();
    for (let node: Node | undefined = leaf; node; node = node.parent) {
      const { stored } = node;
      if (!stored || !(this.isVictim(stored.latest.position) || this.isVictim(stored.base?.position ?? 0))) continue;
      forest.store.prepareChange(node);
      node.needsFullImage = true;
    }
    for (let index = 0; index < page.count; ) {
      const expiresAtMs = page.expiryAt(index);
      if (expiresAtMs !== 0 && expiresAtMs <= removableMs) {
        time.removedThroughMs = Math.max(time.removedThroughMs, expiresAtMs);
        tree.delete(leaf, index);
        this.onlookers.counts.expiredRecords++;
        continue;
      }
      if (this.isVictim(page.positionAt(index))) {
        const ref = refAt(page, index);
        ref.value = cache.values.get(page.addressAt(index), ref.valueBytes);
        this.window.push(ref);
        this.windowBytes += sizeOfRecord(ref);
      }
      index++;
    }
  }

  private isVictim(position: number): boolean {
    return this.victims.has(fileOf(position));
  }

  private async moveWindow(): Promise<void> {
    const { forest, pacer, cache, health } = this.parts;
    const refs = this.window.reverse();
    this.window = [];
    this.windowBytes = 0;
    while (refs.length > 0) {
      // One leaf of very large values may hold more than a window's worth.
      const part: RecordRef[] = [];
      for (
        let bytes = 0;
        refs.length > 0 && bytes < 2 * WINDOW_BYTES;
        bytes += sizeOfRecord(part.at(-1) as RecordRef)
      ) {
        part.push(refs.pop() as RecordRef);
      }
      const unread = part.filter(({ value }) => !value);
      await forest.readValues(unread, () => pacer.step(1, 0));
      for (part.reverse(); part.length > 0; ) {
        health.check();
        const loading = this.moveSome(part);
        cache.trim();
        await (loading ?? pacer.step(0, 1));
      }
    }
  }

  /** Takes records off the end of `refs`, and copies in one entry those that have not been replaced meanwhile. */
  private moveSome(refs: RecordRef[]): Promise<void> | undefined {
    const { forest, log, history, settings } = this.parts;
    const maxBytes = Math.min(ENTRY_BYTES, settings.current.logFileBytes / 8);
    const tree = forest.trees.get(this.name);
    const writer = new LogByteWriter();
    const slots: { leaf: Node; index: number; offset: number }[] = [];
    let loading: Promise<void> | undefined;
    for (let ref = refs.at(-1); ref && slots.length < ENTRY_RECORDS && writer.length < maxBytes; ref = refs.at(-1)) {
      const { key } = ref;
      const leaf = tree?.leafFor(key, 0, key.length);
      if (leaf instanceof Promise) {
        loading = leaf;
        break;
      }
      refs.pop();
      const index = leaf?.tree.indexIn(leaf, key, 0, key.length) ?? -1;
      if (!(leaf instanceof Node) || index < 0 || leaf.page.positionAt(index) !== ref.position) continue;
      if (slots.length === 0) writeTree(writer, Buffer.from(this.name), leaf.tree.comparator !== undefined);
      slots.push({ leaf, index, offset: writer.length });
      writePut(writer, key, ref.value as Buffer, ref.expiresAtMs);
    }
    if (slots.length > 0) {
      const fields = new LogByteWriter().varint(history.appliedSeq);
      const payloadPosition = log.append(ENTRY.moved, fields, sealPayload(writer)) + ENTRY_HEADER_BYTES + fields.length;
      for (const { leaf, index, offset } of slots) leaf.tree.move(leaf, index, payloadPosition + offset);
      const { counts, throttle, checkpointer } = this.onlookers;
      counts.movedRecords += slots.length;
      throttle.noteCopied(writer.length);
      // Recovery has to read through these copies, however few groups lie among them.
      checkpointer.poll();
    }
    return loading;
  }
}
