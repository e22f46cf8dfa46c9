// Tree nodes as log entries. A full image lists every slot. A delta lists the slots that have changed since the last
// full image, its base, between runs of slots to take from that. Neither needs the order of the keys to be decoded.
import { type Awaitable, andThen } from '../../../runtime/awaitable.js';
import { LogByteReader, type LogByteWriter } from '../log/bytes.js';
import { bodyOf, ENTRY, fileOf, offsetOf } from '../log/format.js';
import type { LogSource } from '../log/log-reader.js';
import { copyWords } from '../log/memory.js';
import { Page } from './page.js';

/** The most that a slot takes, besides its key. */
const MAX_SLOT_BYTES = 24;

type Source = Pick<LogSource, 'read'>;

/** Where an entry is in the log. */
export interface Extent {
  readonly position: number;
  readonly size: number;
}

export interface NodeHeader {
  /** 0 for a leaf. */
  readonly level: number;
  /** How many deltas have been written since the base, this one included. 0 for a full image. */
  readonly deltas: number;
  readonly base: Extent | undefined;
  readonly count: number;
  readonly suffixBytes: number;
  readonly expiries: boolean;
  readonly prefix: Buffer;
}

export interface NodeImage {
  readonly header: NodeHeader;
  readonly page: Page;
}

export function encodeNode(writer: LogByteWriter, page: Page, level: number, deltas = 0, base?: Extent): LogByteWriter {
  writer.byte(level).byte(deltas);
  if (base) writer.varint(base.position).varint(base.size);
  writer.varint(page.count).varint(page.suffixBytes).byte(Number(page.hasExpiries)).sized(page.prefix);
  writer.reserve(page.suffixBytes + page.count * MAX_SLOT_BYTES);
  const view = viewOf(writer.bytes);
  let at = writer.length;
  for (let index = 0; index < page.count; ) {
    const origin = base ? page.originAt(index) : 0;
    if (origin > 0) {
      let run = 1;
      while (index + run < page.count && page.originAt(index + run) === origin + run) run++;
      at = putVarint(view, putVarint(view, at, run * 2 + 1), origin - 1);
      index += run;
      continue;
    }
    const length = page.suffixLength(index);
    const position = page.positionAt(index);
    at = putVarint(view, at, length * 2);
    copyWords(page.view, page.suffixStart(index), length, view, at);
    at = putVarint(view, at + length, fileOf(position));
    view.setUint32(at, offsetOf(position), true);
    at = putVarint(view, at + 4, page.sizeAt(index));
    if (page.hasExpiries) {
      writer.length = at;
      at = writer.varint(page.expiryAt(index)).length;
    }
    index++;
  }
  writer.length = at;
  return writer;
}

const viewOf = (bytes: Buffer): DataView => new DataView(bytes.buffer, bytes.byteOffset, bytes.length);

/** For a value below 2^31. Returns where it ends. */
function putVarint(view: DataView, start: number, value: number): number {
  let at = start;
  let rest = value | 0;
  for (; rest >= 128; rest >>= 7) view.setUint8(at++, rest | 128);
  view.setUint8(at, rest);
  return at + 1;
}

export function readNodeHeader(reader: LogByteReader): NodeHeader {
  const level = reader.byte();
  const deltas = reader.byte();
  return {
    level,
    deltas,
    base: deltas > 0 ? { position: reader.varint(), size: reader.varint() } : undefined,
    count: reader.varint(),
    suffixBytes: reader.varint(),
    expiries: reader.byte() === 1,
    prefix: reader.sized(),
  };
}

/** Steps through the slots of a node's entry. */
class SlotReader extends LogByteReader {
  readonly header = readNodeHeader(this);
  private readonly view = viewOf(this.bytes);
  /** In a full image, the index of the next slot. */
  private index = 0;

  /** Fills the page with the node. A delta takes its runs from `base`, and they come in order. */
  fill(page: Page, base: SlotReader | undefined): void {
    const { count, prefix, suffixBytes, expiries } = this.header;
    page.format(prefix, count, suffixBytes, expiries);
    if (!base) return this.copyRun(page, 0, count);
    while (page.count < count) {
      const tag = this.varint();
      if (tag & 1) base.copyRun(page, this.varint(), tag >> 1);
      else this.copySlot(page, tag >> 1, 0);
    }
  }

  private copyRun(page: Page, from: number, slots: number): void {
    for (; this.index < from; this.index++) {
      this.skip(this.varint() >> 1);
      this.varint();
      this.skip(4);
      this.varint();
      if (this.header.expiries) this.varint();
    }
    while (this.index < from + slots) this.copySlot(page, this.varint() >> 1, ++this.index);
  }

  private copySlot(page: Page, keyBytes: number, origin: number): void {
    const { view } = this;
    const keyStart = this.skip(keyBytes);
    const file = this.varint();
    page.append(view, keyStart, keyBytes, file, view.getInt32(this.skip(4), true), this.varint(), origin);
    if (this.header.expiries) page.setExpiry(page.count - 1, this.varint());
  }
}

function readEntry(source: Source, { position, size }: Extent): Awaitable<SlotReader> {
  return andThen(source.read(position, size), (bytes) => new SlotReader(bodyOf(bytes, position, ENTRY.node)));
}

function imageOf(latest: SlotReader, base?: SlotReader): NodeImage {
  const page = new Page();
  latest.fill(page, base);
  return { header: latest.header, page };
}

/** Reads a node, and its base if it is a delta. */
export function readNode(source: Source, extent: Extent): Awaitable<NodeImage> {
  return andThen(readEntry(source, extent), (latest) => {
    const { base } = latest.header;
    return base ? andThen(readEntry(source, base), (full) => imageOf(latest, full)) : imageOf(latest);
  });
}
