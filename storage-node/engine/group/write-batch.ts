// Collects the writes of one group, straight into their encoded form. They are indexed only if they are read.
import type { Awaitable } from '../../../runtime/awaitable.js';
import {
  type Batch,
  MAX_GROUP_BYTES,
  MAX_KEY_BYTES,
  MAX_TREE_NAME_BYTES,
  type RangeOptions,
  type RangePage,
  type TreeReader,
} from '../core.js';
import { EngineError } from '../errors.js';
import { LogByteWriter, NO_BYTES } from '../log/bytes.js';
import type { GroupBuilder, ScanOptions, ScanPage } from '../replicated-store.js';
import { Overlay, type OverlayContext } from './overlay.js';
import { OP, PayloadReader, recordBytes, sealPayload, writeDelete, writePut, writeTime, writeTree } from './payload.js';
import { scanPage } from './scan-page.js';

/** The most that the format byte, the time, a tree's operation and the final checksum add around a write. */
const FRAMING_BYTES = 15;
const MAX_ENCODED_NAMES = 1024;
const encodedNames = new Map<string, Buffer>();

function encodeName(tree: string): Buffer {
  const known = encodedNames.get(tree);
  if (known) return known;
  const name = Buffer.from(tree);
  if (name.length > MAX_TREE_NAME_BYTES || name.toString() !== tree) {
    throw new EngineError('INVALID_ARGUMENT', `A database's name must be text of up to ${MAX_TREE_NAME_BYTES} bytes.`);
  }
  if (encodedNames.size === MAX_ENCODED_NAMES) encodedNames.clear();
  encodedNames.set(tree, name);
  return name;
}

export class WriteBatch implements Batch, GroupBuilder {
  private readonly writer = new LogByteWriter();
  private tree: string | undefined = undefined;
  private index: { readonly overlay: Overlay; at: number; tree: string } | undefined = undefined;

  constructor(
    private readonly context: OverlayContext,
    private readonly beneath: TreeReader,
    /** The group is to carry the time of its first write. */
    private readonly timed = false,
  ) {}

  get empty(): boolean {
    return this.writer.length === 0;
  }

  get bytes(): number {
    return this.writer.length;
  }

  put(tree: string, key: Buffer, value: Buffer, expiresAtMs?: number): void {
    if (Number.isNaN(expiresAtMs)) throw new EngineError('INVALID_ARGUMENT', 'An expiry time must be a number.');
    // In the log 0 means never, so a time at or before 0 is stored as 1, which is just as past.
    const never = expiresAtMs === undefined || expiresAtMs > Number.MAX_SAFE_INTEGER;
    const expiry = never ? 0 : Math.max(1, Math.ceil(expiresAtMs));
    this.startWrite(tree, key, recordBytes(key.length, value.length, expiry));
    writePut(this.writer, key, value, expiry);
  }

  delete(tree: string, key: Buffer): void {
    this.startWrite(tree, key, key.length + 4);
    writeDelete(this.writer, key);
  }

  removeDatabase(tree: string): void {
    this.startWrite(tree, NO_BYTES, 1);
    this.writer.byte(OP.drop);
  }

  expect(bytes: number): void {
    this.writer.reserve(Math.min(bytes, MAX_GROUP_BYTES));
  }

  writes(tree: string, key: Buffer): boolean {
    const view = this.view();
    return view instanceof Overlay && view.has(tree, key);
  }

  rollBackTo(bytes: number): void {
    if (bytes >= this.writer.length) return;
    this.writer.length = bytes;
    this.tree = undefined;
    if (!this.index || this.index.at <= bytes) return;
    this.index = undefined;
    this.writer.detach();
  }

  encode(): Buffer {
    return sealPayload(this.writer);
  }

  get(tree: string, key: Buffer): Awaitable<Buffer | undefined> {
    return this.view().get(tree, key);
  }

  range(tree: string, options: RangeOptions): Awaitable<RangePage> {
    return this.view().range(tree, options);
  }

  scan(tree: string, options: ScanOptions): Awaitable<ScanPage> {
    return scanPage(this, tree, options);
  }

  /** Throws before anything is written, so a refused write leaves the batch as it was. */
  private startWrite(tree: string, key: Buffer, bytes: number): void {
    if (key.length > MAX_KEY_BYTES) {
      throw new EngineError('LIMIT_EXCEEDED', `A key has ${key.length} bytes, and the limit is ${MAX_KEY_BYTES}.`);
    }
    const name = tree === this.tree ? undefined : encodeName(tree);
    const neededBytes = bytes + (name?.length ?? 0) + FRAMING_BYTES;
    if (this.writer.length + neededBytes > MAX_GROUP_BYTES) {
      throw new EngineError('LIMIT_EXCEEDED', `The writes of one commit may take at most ${MAX_GROUP_BYTES} bytes.`);
    }
    this.writer.reserve(neededBytes);
    if (this.timed && this.empty) writeTime(this.writer, this.context.time.stampMs());
    if (name) writeTree(this.writer, name, this.context.comparatorOf(tree) !== undefined);
    this.tree = tree;
  }

  private view(): TreeReader {
    if (this.empty) return this.beneath;
    this.index ??= { overlay: new Overlay(this.context, this.beneath), at: 0, tree: '' };
    const { index, writer } = this;
    if (index.at < writer.length) {
      const reader = new PayloadReader(writer.bytes, writer.length);
      reader.at = Math.max(reader.at, index.at);
      reader.tree = index.tree;
      while (reader.next()) index.overlay.add(reader);
      index.at = reader.at;
      index.tree = reader.tree;
    }
    return index.overlay;
  }
}
