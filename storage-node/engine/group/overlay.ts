// Writes that are not in the trees yet, laid over what is. It serves both a batch's own writes and the pending tail.
import { type Awaitable, andThen } from '../../../runtime/awaitable.js';
import type { Comparator, RangeOptions, RangePage, StoredRecord, TreeReader } from '../core.js';
import { compareBytes, NO_BYTES } from '../log/bytes.js';
import type { StoreTime } from '../store-time.js';
import { Layer, OverlayWrite } from './layer.js';
import type { PayloadReader } from './payload.js';

/** Writes taken beyond the records asked for, so that a few deletes among them do not cost another round. */
const SPARE_WRITES = 16;

export interface OverlayContext {
  readonly time: StoreTime;
  comparatorOf(tree: string): Comparator | undefined;
}

export class Overlay implements TreeReader {
  private readonly layers = new Map<string, Layer>();

  constructor(
    private readonly context: OverlayContext,
    private readonly beneath: TreeReader,
  ) {}

  /** Adds the write that the reader is at. */
  add(reader: PayloadReader, seq = 0): OverlayWrite {
    const { tree, kind } = reader;
    let layer = this.layers.get(tree);
    if (!layer || kind === 'drop') {
      layer = new Layer(tree, this.context.comparatorOf(tree), kind === 'drop');
      this.layers.set(tree, layer);
    }
    const write = new OverlayWrite(layer, reader, seq);
    if (kind !== 'drop') layer.set(write);
    layer.size++;
    return write;
  }

  /** Takes out a write that now shows from beneath. Writes retire in the order they were added. */
  retire(write: OverlayWrite): void {
    const { layer } = write;
    if (write.kind === 'drop') layer.opaque = false;
    else layer.delete(write);
    if (--layer.size === 0 && this.layers.get(layer.tree) === layer) this.layers.delete(layer.tree);
  }

  has(tree: string, key: Buffer): boolean {
    return this.layers.get(tree)?.get(key) !== undefined;
  }

  get(tree: string, key: Buffer): Awaitable<Buffer | undefined> {
    const layer = this.layers.get(tree);
    const write = layer?.get(key);
    if (write) return this.isVisible(write) ? write.value : undefined;
    return layer?.opaque ? undefined : this.beneath.get(tree, key);
  }

  range(tree: string, options: RangeOptions): Awaitable<RangePage> {
    return this.layers.has(tree) ? this.gather(tree, options, []) : this.beneath.range(tree, options);
  }

  private isVisible({ kind, expiresAtMs }: OverlayWrite): boolean {
    return kind === 'put' && (expiresAtMs === undefined || expiresAtMs > this.context.time.nowMs());
  }

  private gather(tree: string, options: RangeOptions, records: StoredRecord[]): Awaitable<RangePage> {
    let rest = options;
    for (let round = 0; ; round++) {
      const outcome = this.mergeRound(tree, rest, records, SPARE_WRITES * 2 ** Math.min(round, 8));
      if (outcome instanceof Promise) {
        return outcome.then((next) => ('records' in next ? next : this.gather(tree, next, records)));
      }
      if ('records' in outcome) return outcome;
      rest = outcome;
    }
  }

  /** Adds records as far as both sides are known. Returns the page if that completes it, or else what is left to do. */
  private mergeRound(
    tree: string,
    options: RangeOptions,
    records: StoredRecord[],
    spare: number,
  ): Awaitable<RangePage | RangeOptions> {
    const layer = this.layers.get(tree);
    const limit = Math.max(options.maxRecords, 0) + spare;
    // The writes are taken before anything is awaited, since they may retire meanwhile.
    const writes = layer?.sorted.slice(options, limit) ?? [];
    const compare = layer?.compare ?? this.context.comparatorOf(tree) ?? compareBytes;
    const order = (a: Buffer, b: Buffer) => (options.reverse ? compare(b, a) : compare(a, b));
    const maxRecords = Math.max(options.maxRecords, 0) + Math.max(1, writes.filter((w) => !this.isVisible(w)).length);
    const lower = layer?.opaque
      ? { records: [], more: false }
      : this.beneath.range(tree, { ...options, maxRecords, maxBytes: Math.max(options.maxBytes, 1) });
    return andThen(lower, (page: RangePage) => {
      let { maxRecords: recordsLeft, maxBytes: bytesLeft } = options;
      let last: Buffer | undefined;
      for (let upper = 0, under = 0; ; ) {
        const [write, record] = [writes[upper], page.records[under]];
        if (last && ((!write && writes.length === limit) || (!record && page.more))) {
          const past = options.reverse ? { to: last, toInclusive: false } : { from: last, fromExclusive: true };
          return { ...options, ...past, maxRecords: recordsLeft, maxBytes: bytesLeft };
        }
        if (!write && !record) return { records, more: false };
        const side = !write ? 1 : !record ? -1 : order(write.key, record.key);
        if (side <= 0) upper++;
        if (side >= 0) under++;
        const next = (side <= 0 ? write : record) as StoredRecord;
        last = next.key;
        if (side <= 0 && !this.isVisible(write as OverlayWrite)) continue;
        if (records.length > 0 && (recordsLeft <= 0 || bytesLeft <= 0)) return { records, more: true };
        const value = options.keysOnly ? NO_BYTES : next.value;
        records.push({ key: next.key, value, expiresAtMs: next.expiresAtMs });
        recordsLeft--;
        bytesLeft -= next.key.length + value.length;
      }
    });
  }
}
