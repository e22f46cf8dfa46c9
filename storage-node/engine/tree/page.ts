// The sorted slots of one tree node, packed into one buffer. It starts with the prefix that all keys share, and then a
// directory with a short entry for each slot, in order. From its end grow down the cells, in any order, each with a
// slot's fields and the rest of its key. So a search or an insertion touches little more than the directory.
import type { Comparator } from '../core.js';
import { copyBytes } from '../log/bytes.js';
import { positionOf } from '../log/format.js';
import { copyOut, copyWords, type Memory } from '../log/memory.js';
import { NO_MEMORY, returnMemory, takeMemory } from './page-memory.js';

// A directory entry's fields, by offset.
/** The first four bytes of the key after the prefix, as a number. Most of a search needs nothing else. */
const HEAD = 0;
/** How far before the end of the page the cell starts. */
const CELL = 4;
const ENTRY_BYTES = 8;

// A cell's fields, by offset.
const POSITION = 0;
const ADDRESS = 8;
const SIZE = 16;
const ORIGIN = 20;
const KEY_BYTES = 22;
const EXPIRY = 24;
/** Where the key starts in a cell. Cells have room for an expiry only in pages that need it. */
const NARROW = 24;
const WIDE = 32;

/** The directory entries in one line of the processor's cache. */
const LINE_ENTRIES = 8;
/** Flipping it makes signed order agree with byte order. */
const TOP_BIT = 1 << 31;

function headOf(bytes: Buffer, start: number, end: number): number {
  let head = 0;
  for (let at = start; at < start + 4; at++) head = (head << 8) | (at < end ? (bytes[at] as number) : 0);
  return head ^ TOP_BIT;
}

function headIn(view: DataView, start: number, length: number): number {
  if (length >= 4) return view.getInt32(start) ^ TOP_BIT;
  let head = 0;
  for (let at = 0; at < length; at++) head |= view.getUint8(start + at) << (24 - 8 * at);
  return head ^ TOP_BIT;
}

export class Page {
  view = NO_MEMORY.view;
  count = 0;
  prefixBytes = 0;
  /** The length of the memory. */
  size = 0;
  /** The total length of the keys, without their prefix. */
  suffixBytes = 0;
  private fieldBytes = NARROW;
  /** What the cells take, with those of removed slots. */
  private cellBytes = 0;
  private memory: Memory = NO_MEMORY;

  get hasExpiries(): boolean {
    return this.fieldBytes === WIDE;
  }

  /** Where the slot's record, or its child, is in the log. */
  positionAt(index: number): number {
    return this.view.getFloat64(this.cellOf(index) + POSITION, true);
  }

  /** The length of a record's value, or of a child's entry. */
  sizeAt(index: number): number {
    return this.view.getInt32(this.cellOf(index) + SIZE, true);
  }

  /** Where the value is in the cache, if it still is. */
  addressAt(index: number): number {
    return this.view.getFloat64(this.cellOf(index) + ADDRESS, true);
  }

  /** 0 if the record never expires. */
  expiryAt(index: number): number {
    return this.fieldBytes === WIDE ? this.view.getFloat64(this.cellOf(index) + EXPIRY, true) : 0;
  }

  /** One more than the slot's index in the node's last full image, or 0 if it has changed since. */
  originAt(index: number): number {
    return this.view.getUint16(this.cellOf(index) + ORIGIN, true);
  }

  suffixStart(index: number): number {
    return this.cellOf(index) + this.fieldBytes;
  }

  suffixLength(index: number): number {
    return this.view.getUint16(this.cellOf(index) + KEY_BYTES, true);
  }

  keyLength(index: number): number {
    return this.prefixBytes + this.suffixLength(index);
  }

  /** A copy of the key. */
  keyAt(index: number): Buffer {
    return copyOut(this.view, 0, this.prefixBytes, this.suffixStart(index), this.suffixLength(index));
  }

  /** A copy of the prefix. */
  get prefix(): Buffer {
    return copyOut(this.view, 0, this.prefixBytes);
  }

  point(index: number, position: number, size: number): void {
    const cell = this.cellOf(index);
    this.view.setFloat64(cell + POSITION, position, true);
    this.view.setInt32(cell + SIZE, size, true);
    this.view.setUint16(cell + ORIGIN, 0, true);
  }

  setAddress(index: number, address: number): void {
    this.view.setFloat64(this.cellOf(index) + ADDRESS, address, true);
  }

  setOrigin(index: number, origin: number): void {
    this.view.setUint16(this.cellOf(index) + ORIGIN, origin, true);
  }

  setExpiry(index: number, expiresAtMs: number): void {
    if (expiresAtMs !== 0 && !this.hasExpiries) this.repack(this.prefixBytes, 0, true);
    if (this.hasExpiries) this.view.setFloat64(this.cellOf(index) + EXPIRY, expiresAtMs, true);
  }

  /** The index of the key `source[start..end)` among the slots from `first` on, or else ~ the index it would get. */
  search(source: Buffer, start: number, end: number, first: number, comparator: Comparator | undefined): number {
    if (comparator) return this.searchWith(comparator, source.subarray(start, end), first);
    const shared = this.sharedWithPrefix(source, start, end);
    if (shared < this.prefixBytes) {
      return start + shared === end || (source[start + shared] as number) < this.view.getUint8(shared)
        ? ~first
        : ~this.count;
    }
    const from = start + shared;
    const head = headOf(source, from, end);
    let low = this.firstWithHead(head, first);
    if (low === this.count || this.headAt(low) !== head) return ~low;
    // Usually no other slot has the same head, so that one is tried first.
    for (let high = this.count - 1, middle = low; low <= high; middle = (low + high) >> 1) {
      const order = this.headAt(middle) === head ? this.compareSuffix(middle, source, from, end) : 1;
      if (order === 0) return middle;
      if (order < 0) low = middle + 1;
      else high = middle - 1;
    }
    return ~low;
  }

  /** Reads what a search and an insertion will, to bring it into the processor's cache. The result means nothing. */
  touch(): number {
    let touched = this.view.getUint8(this.size - this.cellBytes);
    for (let index = 0; index < this.count; index += LINE_ENTRIES) touched |= this.headAt(index);
    return touched;
  }

  /** Opens a slot for the key. The caller points it somewhere. */
  insert(index: number, source: Buffer, start: number, end: number): void {
    const shared = this.sharedWithPrefix(source, start, end);
    const neededBytes = ENTRY_BYTES + this.fieldBytes + end - start - shared;
    if (shared < this.prefixBytes || this.entryOf(this.count) + neededBytes + this.cellBytes > this.size) {
      this.repack(shared, neededBytes, this.hasExpiries);
    }
    const { bytes } = this.memory;
    bytes.copyWithin(this.entryOf(index + 1), this.entryOf(index), this.entryOf(this.count));
    copyBytes(source, start + shared, end, bytes, this.open(index, end - start - shared));
    this.setHead(index);
  }

  remove(index: number): void {
    this.suffixBytes -= this.suffixLength(index);
    this.memory.bytes.copyWithin(this.entryOf(index), this.entryOf(index + 1), this.entryOf(this.count--));
  }

  /** Empties the page, and makes room for `slots` keys that have `keyBytes` between them beyond the prefix. */
  format(prefix: Buffer, slots: number, keyBytes: number, expiries: boolean): void {
    this.free();
    this.fieldBytes = expiries ? WIDE : NARROW;
    this.adopt(takeMemory(prefix.length + slots * (ENTRY_BYTES + this.fieldBytes) + keyBytes));
    this.prefixBytes = prefix.length;
    copyBytes(prefix, 0, prefix.length, this.memory.bytes, 0);
  }

  /** Adds a last slot to a page that has room for it. The key's suffix is `length` bytes of `source`. */
  append(
    source: DataView,
    start: number,
    length: number,
    file: number,
    offset: number,
    size: number,
    origin: number,
  ): void {
    const { view } = this;
    const entry = this.entryOf(this.count);
    const keyAt = this.open(this.count, length);
    const cell = keyAt - this.fieldBytes;
    view.setFloat64(cell + POSITION, positionOf(file, offset), true);
    view.setInt32(cell + SIZE, size, true);
    view.setUint16(cell + ORIGIN, origin, true);
    copyWords(source, start, length, view, keyAt);
    view.setInt32(entry + HEAD, headIn(source, start, length), true);
  }

  /** Adds copies of another page's slots to a page that has room for them, and whose prefix their keys have. */
  appendSlots(source: Page, from: number, to: number): void {
    const gained = source.prefixBytes - this.prefixBytes;
    const skipped = Math.max(0, -gained);
    const sharedFieldBytes = Math.min(source.fieldBytes, this.fieldBytes);
    for (let index = from; index < to; index++) {
      const length = source.suffixLength(index);
      const keyAt = this.open(this.count, length + gained);
      const cell = keyAt - this.fieldBytes;
      copyWords(source.view, source.cellOf(index), sharedFieldBytes, this.view, cell);
      this.view.setUint16(cell + KEY_BYTES, length + gained, true);
      // A delta takes slots from its base as they are, so only under the same prefix.
      if (gained !== 0) this.view.setUint16(cell + ORIGIN, 0, true);
      if (gained > 0) copyWords(source.view, this.prefixBytes, gained, this.view, keyAt);
      copyWords(
        source.view,
        source.suffixStart(index) + skipped,
        length - skipped,
        this.view,
        keyAt + gained + skipped,
      );
      this.setHead(this.count - 1);
    }
  }

  /** Becomes a copy of some of another page's slots, under a prefix of the given length. */
  copySlots(source: Page, from: number, to: number, prefixBytes: number, spareBytes = 0, expiries = false): void {
    let keyBytes = spareBytes;
    for (let index = from; index < to; index++) keyBytes += source.keyLength(index) - prefixBytes;
    const prefix = (from < to ? source.keyAt(from) : source.prefix).subarray(0, prefixBytes);
    this.format(prefix, to - from, keyBytes, expiries || source.hasExpiries);
    this.appendSlots(source, from, to);
  }

  /** The length of the longest prefix that the keys of these slots share. */
  commonPrefix(from: number, to: number): number {
    const { view } = this;
    const first = this.suffixStart(from);
    let shared = this.suffixLength(from);
    for (let index = to - 1; index > from && shared > 0; index--) {
      const start = this.suffixStart(index);
      const limit = Math.min(shared, this.suffixLength(index));
      for (shared = 0; shared < limit && view.getUint8(start + shared) === view.getUint8(first + shared); ) shared++;
    }
    return this.prefixBytes + shared;
  }

  /** Hands the contents to a new page, and leaves this one empty. */
  moveOut(): Page {
    const moved = new Page();
    moved.adopt(this.memory);
    moved.count = this.count;
    moved.prefixBytes = this.prefixBytes;
    moved.suffixBytes = this.suffixBytes;
    moved.fieldBytes = this.fieldBytes;
    moved.cellBytes = this.cellBytes;
    this.adopt(NO_MEMORY);
    this.free();
    return moved;
  }

  free(): void {
    returnMemory(this.memory);
    this.adopt(NO_MEMORY);
    this.count = this.prefixBytes = this.suffixBytes = this.cellBytes = 0;
  }

  private adopt(memory: Memory): void {
    this.memory = memory;
    this.view = memory.view;
    this.size = memory.bytes.length;
  }

  private entryOf(index: number): number {
    return this.prefixBytes + index * ENTRY_BYTES;
  }

  private headAt(index: number): number {
    return this.view.getInt32(this.entryOf(index) + HEAD, true);
  }

  private cellOf(index: number): number {
    return this.size - this.view.getInt32(this.entryOf(index) + CELL, true);
  }

  /** Counts in a slot whose key is yet to be copied, and returns where that goes. */
  private open(index: number, suffixBytes: number): number {
    this.cellBytes += this.fieldBytes + suffixBytes;
    const cell = this.size - this.cellBytes;
    this.view.setInt32(this.entryOf(index) + CELL, this.cellBytes, true);
    this.view.setUint16(cell + KEY_BYTES, suffixBytes, true);
    this.view.setFloat64(cell + ADDRESS, 0, true);
    if (this.hasExpiries) this.view.setFloat64(cell + EXPIRY, 0, true);
    this.suffixBytes += suffixBytes;
    this.count++;
    return cell + this.fieldBytes;
  }

  /** For a slot that was just opened, once its key is in place. */
  private setHead(index: number): void {
    const head = headIn(this.view, this.suffixStart(index), this.suffixLength(index));
    this.view.setInt32(this.entryOf(index) + HEAD, head, true);
  }

  /**
   * The first slot from `first` on whose head is not below this one. A page is seldom in the processor's cache, so it
   * counts heads that can all be fetched at once, where a binary search would wait for each in turn.
   */
  private firstWithHead(head: number, first: number): number {
    const { view, count } = this;
    const end = this.entryOf(count);
    let low = first;
    for (let at = this.entryOf(first + LINE_ENTRIES - 1); at < end; at += LINE_ENTRIES * ENTRY_BYTES) {
      low += +(view.getInt32(at + HEAD, true) < head) * LINE_ENTRIES;
    }
    const lineEnd = this.entryOf(Math.min(count, low + LINE_ENTRIES - 1));
    for (let at = this.entryOf(low); at < lineEnd; at += ENTRY_BYTES) low += +(view.getInt32(at + HEAD, true) < head);
    return low;
  }

  /** Moves to memory with room to grow, leaving behind the cells of removed slots. */
  private repack(prefixBytes: number, neededBytes: number, expiries: boolean): void {
    const { memory, size, cellBytes } = this;
    const frontBytes = this.entryOf(this.count);
    const liveCellBytes = this.count * this.fieldBytes + this.suffixBytes;
    const spareBytes = neededBytes + ((frontBytes + liveCellBytes) >> 2);
    if (prefixBytes === this.prefixBytes && expiries === this.hasExpiries && liveCellBytes === cellBytes) {
      this.adopt(takeMemory(frontBytes + cellBytes + spareBytes));
      copyWords(memory.view, 0, frontBytes, this.view, 0);
      copyWords(memory.view, size - cellBytes, cellBytes, this.view, this.size - cellBytes);
      returnMemory(memory);
    } else {
      const old = this.moveOut();
      this.copySlots(old, 0, old.count, prefixBytes, spareBytes, expiries);
      old.free();
    }
  }

  private compareSuffix(index: number, source: Buffer, start: number, end: number): number {
    const at = this.suffixStart(index);
    const length = this.suffixLength(index);
    for (let step = 0; step < length && start + step < end; step++) {
      const order = this.view.getUint8(at + step) - (source[start + step] as number);
      if (order !== 0) return order;
    }
    return length - (end - start);
  }

  private sharedWithPrefix(source: Buffer, start: number, end: number): number {
    const limit = Math.min(this.prefixBytes, end - start);
    let shared = 0;
    while (shared < limit && this.view.getUint8(shared) === source[start + shared]) shared++;
    return shared;
  }

  /** Pages in a custom order have no prefix, so their keys can be compared in place. */
  private searchWith(comparator: Comparator, key: Buffer, first: number): number {
    let low = first;
    let high = this.count - 1;
    while (low <= high) {
      const middle = (low + high) >> 1;
      const start = this.suffixStart(middle);
      const order = comparator(this.memory.bytes.subarray(start, start + this.suffixLength(middle)), key);
      if (order === 0) return middle;
      if (order < 0) low = middle + 1;
      else high = middle - 1;
    }
    return ~low;
  }
}
