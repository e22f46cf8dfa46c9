// Tree nodes as log entries. A full image lists every slot. A delta lists the slots that have changed since the last
// full image, its base, between runs of slots to take from that. Neither needs the order of the keys to be decoded.
import { type Awaitable, andThen } from '../../../runtime/awaitable.js';
import { ByteReader, type ByteWriter } from '../log/bytes.js';
import { bodyOf, ENTRY, fileOf, offsetOf, positionOf } from '../log/format.js';
import type { LogSource } from '../log/log-reader.js';
import { copyWords } from '../log/memory.js';
import { Page } from './page.js';

/** The most that a slot takes, besides its key. */
const MAX_SLOT_BYTES = 24;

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

export function encodeNode(writer: ByteWriter, page: Page, level: number, deltas = 0, base?: Extent): ByteWriter {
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

export function readNodeHeader(reader: ByteReader): NodeHeader {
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

function readSlots(reader: ByteReader, header: NodeHeader, base: Page | undefined): NodeImage {
  const page = new Page();
  page.format(header.prefix, header.count, header.suffixBytes, header.expiries);
  const view = viewOf(reader.bytes);
  while (page.count < header.count) {
    const tag = reader.varint();
    if (base && tag & 1) {
      const from = reader.varint();
      page.appendSlots(base, from, from + (tag >> 1));
      continue;
    }
    const index = page.count;
    page.append(view, reader.skip(tag >> 1), tag >> 1);
    page.point(index, positionOf(reader.varint(), view.getUint32(reader.skip(4), true)), reader.varint());
    if (header.expiries) page.setExpiry(index, reader.varint());
    if (!base) page.setOrigin(index, index + 1);
  }
  base?.free();
  return { header, page };
}

/** Reads a node, and its base if it is a delta. */
export function readNode(source: Pick<LogSource, 'read'>, { position, size }: Extent): Awaitable<NodeImage> {
  return andThen(source.read(position, size), (bytes) => {
    const reader = new ByteReader(bodyOf(bytes, position, ENTRY.node));
    const header = readNodeHeader(reader);
    if (!header.base) return readSlots(reader, header, undefined);
    return andThen(readNode(source, header.base), (base) => readSlots(reader, header, base.page));
  });
}
