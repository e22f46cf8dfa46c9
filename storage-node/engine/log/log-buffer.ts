// The end of the log, in memory: entries get their positions here, and stay readable until they have been written.
import { EngineError } from '../errors.js';
import type { Settings } from '../settings/settings.js';
import { copyBytes, LogByteWriter, NO_BYTES } from './bytes.js';
import {
  ENTRY,
  ENTRY_HEADER_BYTES,
  type EntryType,
  fileOf,
  MAX_FILE,
  offsetOf,
  positionOf,
  sealEntry,
  versionStamp,
} from './format.js';
import type { LogFileInfo, LogFiles } from './log-files.js';

const CHUNK_BYTES = 128 * 1024;
const SPARE_CHUNKS = 8;
const NO_FIELDS = new LogByteWriter();

/** Whole entries that follow one another in one file. */
interface Chunk {
  readonly start: number;
  readonly bytes: Buffer;
  length: number;
  /** The last group up to the end of this chunk. */
  seq: number;
}

/** Bytes to write to one file. */
export interface Run {
  readonly start: number;
  readonly end: number;
  readonly data: Buffer[];
  /** The file is complete after them. */
  readonly seals: boolean;
  seq: number;
}

export class LogBuffer {
  /** Everything appended since opening. */
  appendedBytes = 0;
  private readonly chunks: Chunk[] = [];
  private readonly spare: Buffer[] = [];
  private file: LogFileInfo | undefined;
  private seq = 0;

  constructor(
    private readonly files: LogFiles,
    private readonly settings: Settings,
    /** Where the next entry goes, unless it starts a new file. */
    public end: number,
  ) {
    this.file = files.all.get(fileOf(end));
  }

  /** The first position that is held here. */
  get start(): number {
    return this.chunks[0]?.start ?? this.end;
  }

  /** Adds an entry whose body is `fields` and then `payload`. Returns its position. */
  append(type: EntryType, fields: LogByteWriter, payload: Buffer = NO_BYTES): number {
    const offset = offsetOf(this.end);
    const size = ENTRY_HEADER_BYTES + fields.length + payload.length;
    if (offset > 0 && offset + size + ENTRY_HEADER_BYTES > this.settings.current.logFileBytes) {
      if (fileOf(this.end) === MAX_FILE) {
        throw new EngineError('LIMIT_EXCEEDED', 'The log has run out of file numbers. Copy it with kvstore salvage.');
      }
      this.place(ENTRY.end, NO_FIELDS, NO_BYTES);
      this.end = positionOf(fileOf(this.end) + 1, 0);
      this.file = undefined;
    }
    if (offsetOf(this.end) === 0) this.place(ENTRY.header, versionStamp().uint32(fileOf(this.end)), NO_BYTES);
    return this.place(type, fields, payload);
  }

  /** Records that the last group is now `seq`, because one was added or some were voided. */
  noteSeq(seq: number): void {
    if (seq < this.seq) for (const chunk of this.chunks) chunk.seq = Math.min(chunk.seq, seq);
    this.seq = seq;
    const last = this.chunks.at(-1);
    if (last) last.seq = seq;
  }

  /** A copy of bytes from `start` on. */
  copy(position: number, length: number): Buffer {
    const copy = Buffer.allocUnsafe(length);
    for (const { start, bytes, length: filled } of this.chunks) {
      const from = Math.max(position, start);
      const to = Math.min(position + length, start + filled);
      if (from < to) copyBytes(bytes, from - start, to - start, copy, from - position);
    }
    return copy;
  }

  /** What follows `position`, up to the end of its file. */
  runFrom(position: number): Run {
    const file = fileOf(position);
    const chunks = this.chunks.filter(({ start }) => fileOf(start) === file);
    const last = chunks.at(-1);
    return {
      start: position,
      end: last ? last.start + last.length : position,
      data: chunks.map(({ start, bytes, length }) => bytes.subarray(Math.max(0, position - start), length)),
      seals: file < fileOf(this.end),
      seq: last?.seq ?? this.seq,
    };
  }

  /** Lets go of what lies before `position`, but for the chunk that is being filled. A larger one is full. */
  release(position: number): void {
    while (this.chunks.length > 1 || (this.chunks[0]?.length ?? 0) > CHUNK_BYTES) {
      const { start, length, bytes } = this.chunks[0] as Chunk;
      if (start + length > position) return;
      this.chunks.shift();
      if (bytes.length === CHUNK_BYTES && this.spare.length < SPARE_CHUNKS) this.spare.push(bytes);
    }
  }

  private place(type: EntryType, fields: LogByteWriter, payload: Buffer): number {
    const position = this.end;
    const size = ENTRY_HEADER_BYTES + fields.length + payload.length;
    let chunk = this.chunks.at(-1);
    if (!chunk || chunk.start + chunk.length !== position || chunk.length + size > chunk.bytes.length) {
      const bytes = (size <= CHUNK_BYTES && this.spare.pop()) || Buffer.allocUnsafeSlow(Math.max(size, CHUNK_BYTES));
      chunk = { start: position, bytes, length: 0, seq: this.seq };
      this.chunks.push(chunk);
    }
    const body = chunk.length + ENTRY_HEADER_BYTES;
    copyBytes(fields.bytes, 0, fields.length, chunk.bytes, body);
    copyBytes(payload, 0, payload.length, chunk.bytes, body + fields.length);
    sealEntry(chunk.bytes, chunk.length, size, type, position);
    chunk.length += size;
    this.end += size;
    this.appendedBytes += size;
    this.file ??= this.files.add(fileOf(position));
    this.file.bytes = offsetOf(this.end);
    return position;
  }
}
