// The sorted slots of one tree node, packed into one buffer. Fixed-size slots grow up from its start. From its end
// grow down the prefix that all keys share, and then the rest of each key.
import type { Comparator } from '../core.js';
import { copyBytes } from '../log/bytes.js';
import { copyOut, copyWords, type Memory } from '../log/memory.js';
import { NO_MEMORY, returnMemory, takeMemory } from './page-memory.js';

// A slot's fields, by offset.
const POSITION = 0;
const ADDRESS = 8;
const SIZE = 16;
const KEY_AT = 20;
const KEY_BYTES = 24;
const ORIGIN = 26;
/** The first four bytes of the key after the prefix, as a number. Most of a search needs nothing else. */
const HEAD = 28;
const EXPIRY = 32;
/** Slots have room for an expiry only in pages that need it. */
const NARROW = 32;
const WIDE = 40;
/** A search looks at up to this many heads at once. */
const PROBES = 12;

/** Flipping it makes signed order agree with byte order. */
const TOP_BIT = 1 << 31;

function headOf(bytes: Buffer, start: number, end: number): number {
  let head = 0;
  for (let at = start; at < start + 4; at++) head = (head << 8) | (at < end ? (bytes[at] as number) : 0);
  return head ^ TOP_BIT;
}

export class Page {
  count = 0;
  prefixBytes = 0;
  /** The total length of the keys, without their prefix. */
  suffixBytes = 0;
  bytes = NO_MEMORY.bytes;
  view = NO_MEMORY.view;
  private memory: Memory = NO_MEMORY;
  /** The length of the memory. */
  size = 0;
  private stride = NARROW;
  private keysAt = 0;

  get hasExpiries(): boolean {
    return this.stride === WIDE;
  }

  /** Where the slot's record, or its child, is in the log. */
  positionAt(index: number): number {
    return this.view.getFloat64(index * this.stride + POSITION, true);
  }

  /** The length of a record's value, or of a child's entry. */
  sizeAt(index: number): number {
    return this.view.getUint32(index * this.stride + SIZE, true);
  }

  /** Where the value is in the cache, if it still is. */
  addressAt(index: number): number {
    return this.view.getFloat64(index * this.stride + ADDRESS, true);
  }

  /** 0 if the record never expires. */
  expiryAt(index: number): number {
    return this.stride === WIDE ? this.view.getFloat64(index * WIDE + EXPIRY, true) : 0;
  }

  /** One more than the slot's index in the node's last full image, or 0 if it has changed since. */
  originAt(index: number): number {
    return this.view.getUint16(index * this.stride + ORIGIN, true);
  }

  suffixStart(index: number): number {
    return this.view.getUint32(index * this.stride + KEY_AT, true);
  }

  suffixLength(index: number): number {
    return this.view.getUint16(index * this.stride + KEY_BYTES, true);
  }

  keyLength(index: number): number {
    return this.prefixBytes + this.suffixLength(index);
  }

  /** A copy of the key. */
  keyAt(index: number): Buffer {
    const { view, size, prefixBytes } = this;
    return copyOut(view, size - prefixBytes, prefixBytes, this.suffixStart(index), this.suffixLength(index));
  }

  point(index: number, position: number, size: number): void {
    const slot = index * this.stride;
    this.view.setFloat64(slot + POSITION, position, true);
    this.view.setUint32(slot + SIZE, size, true);
    this.view.setUint16(slot + ORIGIN, 0, true);
  }

  setAddress(index: number, address: number): void {
    this.view.setFloat64(index * this.stride + ADDRESS, address, true);
  }

  setOrigin(index: number, origin: number): void {
    this.view.setUint16(index * this.stride + ORIGIN, origin, true);
  }

  setExpiry(index: number, expiresAtMs: number): void {
    if (expiresAtMs !== 0 && this.stride === NARROW) this.repack(this.prefixBytes, 0, true);
    if (this.stride === WIDE) this.view.setFloat64(index * WIDE + EXPIRY, expiresAtMs, true);
  }

  /** The index of the key `source[start..end)` among the slots from `first` on, or else ~ the index it would get. */
  search(source: Buffer, start: number, end: number, first: number, comparator: Comparator | undefined): number {
    if (comparator) return this.searchWith(comparator, source.subarray(start, end), first);
    const { view, stride, prefixBytes } = this;
    const shared = this.sharedWithPrefix(source, start, end);
    if (shared < prefixBytes) {
      const next = view.getUint8(this.size - prefixBytes + shared);
      return start + shared === end || (source[start + shared] as number) < next ? ~first : ~this.count;
    }
    const from = start + prefixBytes;
    const head = headOf(source, from, end);
    let low = this.firstWithHead(head, first);
    if (low === this.count || view.getInt32(low * stride + HEAD, true) !== head) return ~low;
    // Usually no other slot has the same head, so that one is tried first.
    for (let high = this.count - 1, middle = low; low <= high; middle = (low + high) >> 1) {
      const sameHead = view.getInt32(middle * stride + HEAD, true) === head;
      const order = sameHead ? this.compareSuffix(middle, source, from, end) : 1;
      if (order === 0) return middle;
      if (order < 0) low = middle + 1;
      else high = middle - 1;
    }
    return ~low;
  }

  /** Opens a slot for the key. The caller points it somewhere. */
  insert(index: number, source: Buffer, start: number, end: number): void {
    const shared = this.sharedWithPrefix(source, start, end);
    const neededBytes = end - start - shared + this.stride;
    if (shared < this.prefixBytes || this.count * this.stride + neededBytes > this.keysAt) {
      this.repack(shared, neededBytes, this.hasExpiries);
    }
    this.bytes.copyWithin((index + 1) * this.stride, index * this.stride, this.count * this.stride);
    copyBytes(source, start + shared, end, this.bytes, this.open(index, end - start - shared));
    this.setHead(index);
  }

  remove(index: number): void {
    this.suffixBytes -= this.suffixLength(index);
    this.bytes.copyWithin(index * this.stride, (index + 1) * this.stride, this.count * this.stride);
    this.count--;
  }

  /** Empties the page, and makes room for `slots` keys that have `keyBytes` between them beyond the prefix. */
  format(prefix: Buffer, slots: number, keyBytes: number, expiries: boolean): void {
    this.free();
    this.stride = expiries ? WIDE : NARROW;
    this.adopt(takeMemory(prefix.length + slots * this.stride + keyBytes));
    this.prefixBytes = prefix.length;
    this.keysAt = this.bytes.length - prefix.length;
    copyBytes(prefix, 0, prefix.length, this.bytes, this.keysAt);
  }

  /** Adds a last slot to a page that has room for it. The key's suffix is `length` bytes of `source`. */
  append(source: DataView, start: number, length: number): void {
    copyWords(source, start, length, this.view, this.open(this.count, length));
    this.setHead(this.count - 1);
  }

  /** Adds copies of another page's slots to a page that has room for them, and whose prefix their keys have. */
  appendSlots(source: Page, from: number, to: number): void {
    const gained = source.prefixBytes - this.prefixBytes;
    if (gained === 0 && source.stride === this.stride) return this.appendAlike(source, from, to);
    const skipped = Math.max(0, -gained);
    for (let index = from; index < to; index++) {
      const start = source.suffixStart(index);
      const length = source.suffixLength(index);
      const slot = this.count;
      const at = this.open(slot, length + gained);
      if (gained > 0) copyWords(source.view, source.size - gained, gained, this.view, at);
      copyWords(source.view, start + skipped, length - skipped, this.view, at + Math.max(0, gained));
      this.setHead(slot);
      this.point(slot, source.positionAt(index), source.sizeAt(index));
      this.setAddress(slot, source.addressAt(index));
      this.setOrigin(slot, source.originAt(index));
      if (source.hasExpiries) this.setExpiry(slot, source.expiryAt(index));
    }
  }

  /** Becomes a copy of some of another page's slots, under a prefix of the given length. */
  copySlots(source: Page, from: number, to: number, prefixBytes: number, spareBytes = 0, expiries = false): void {
    let keyBytes = spareBytes;
    for (let index = from; index < to; index++) keyBytes += source.keyLength(index) - prefixBytes;
    const prefix = from < to ? source.keyAt(from).subarray(0, prefixBytes) : source.prefix.subarray(0, prefixBytes);
    this.format(prefix, to - from, keyBytes, expiries || source.hasExpiries);
    this.appendSlots(source, from, to);
  }

  /** A view of the prefix, good until the page changes. */
  get prefix(): Buffer {
    return this.bytes.subarray(this.bytes.length - this.prefixBytes);
  }

  /** The length of the longest prefix that the keys of these slots share. */
  commonPrefix(from: number, to: number): number {
    const first = this.suffixStart(from);
    let shared = this.suffixLength(from);
    for (let index = to - 1; index > from && shared > 0; index--) {
      const start = this.suffixStart(index);
      const limit = Math.min(shared, this.suffixLength(index));
      for (shared = 0; shared < limit && this.bytes[start + shared] === this.bytes[first + shared]; ) shared++;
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
    moved.stride = this.stride;
    moved.keysAt = this.keysAt;
    this.adopt(NO_MEMORY);
    this.free();
    return moved;
  }

  free(): void {
    returnMemory(this.memory);
    this.adopt(NO_MEMORY);
    this.count = this.prefixBytes = this.suffixBytes = this.keysAt = 0;
  }

  private adopt(memory: Memory): void {
    this.memory = memory;
    this.bytes = memory.bytes;
    this.view = memory.view;
    this.size = memory.bytes.length;
  }

  /** Counts in a slot whose key is yet to be copied, and returns where that goes. */
  private open(index: number, suffixBytes: number): number {
    const slot = index * this.stride;
    this.keysAt -= suffixBytes;
    this.view.setUint32(slot + KEY_AT, this.keysAt, true);
    this.view.setUint16(slot + KEY_BYTES, suffixBytes, true);
    this.view.setFloat64(slot + ADDRESS, 0, true);
    if (this.stride === WIDE) this.view.setFloat64(slot + EXPIRY, 0, true);
    this.suffixBytes += suffixBytes;
    this.count++;
    return this.keysAt;
  }

  /** For the slot that was opened last, once its key is in place. */
  private setHead(index: number): void {
    const { keysAt } = this;
    const length = this.suffixLength(index);
    const head = length >= 4 ? this.view.getInt32(keysAt) ^ TOP_BIT : headOf(this.bytes, keysAt, keysAt + length);
    this.view.setInt32(index * this.stride + HEAD, head, true);
  }

  /** As `appendSlots`, from a page with the same prefix and the same size of slot. */
  private appendAlike(source: Page, from: number, to: number): void {
    const { view, stride } = this;
    copyWords(source.view, from * stride, (to - from) * stride, view, this.count * stride);
    for (let index = from; index < to; index++) {
      const length = source.suffixLength(index);
      this.keysAt -= length;
      this.suffixBytes += length;
      copyWords(source.view, source.suffixStart(index), length, view, this.keysAt);
      view.setUint32(this.count++ * stride + KEY_AT, this.keysAt, true);
    }
  }

  /**
   * The first slot from `first` on whose head is not below this one. A page is seldom in the processor's cache, so it
   * counts heads that can all be fetched at once, where a binary search would wait for each in turn.
   */
  private firstWithHead(head: number, first: number): number {
    const { view, stride } = this;
    let low = first;
    for (let end = this.count; low < end; ) {
      const step = ((end - low + PROBES - 1) / PROBES) | 0;
      let below = 0;
      for (let at = low + step - 1; at < end; at += step) below += +(view.getInt32(at * stride + HEAD, true) < head);
      low += below * step;
      end = Math.min(end, low + step - 1);
    }
    return low;
  }

  /** Moves to memory with room to grow, leaving behind the keys of removed slots. */
  private repack(prefixBytes: number, neededBytes: number, expiries: boolean): void {
    const old = this.moveOut();
    const growthBytes = (old.count * old.stride + old.suffixBytes) >> 3;
    this.copySlots(old, 0, old.count, prefixBytes, neededBytes + growthBytes, expiries);
    old.free();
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
    const prefixAt = this.size - this.prefixBytes;
    const limit = Math.min(this.prefixBytes, end - start);
    let shared = 0;
    while (shared < limit && this.view.getUint8(prefixAt + shared) === source[start + shared]) shared++;
    return shared;
  }

  /** Pages in a custom order have no prefix, so their keys can be compared in place. */
  private searchWith(comparator: Comparator, key: Buffer, first: number): number {
    let low = first;
    let high = this.count - 1;
    while (low <= high) {
      const middle = (low + high) >> 1;
      const start = this.suffixStart(middle);
      const order = comparator(this.bytes.subarray(start, start + this.suffixLength(middle)), key);
      if (order === 0) return middle;
      if (order < 0) low = middle + 1;
      else high = middle - 1;
    }
    return ~low;
  }
}
