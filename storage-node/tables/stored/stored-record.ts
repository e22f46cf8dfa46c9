// The stored value of a row or a raw key: a format byte, then blocks of (version, length, content). A reader skips
// the blocks it does not know, and a block that would hold its default is left out.
import { ByteReader, ByteWriter } from '../../../model/bytes.js';
import { packVersion, VERSION_BYTES, type Version, type WriteOrigin } from '../../../model/version.js';
import { formatTooNew } from './json-record.js';

const FORMAT = 1;
const TIME_BYTES = 6;

// 6 is set aside for the region that made the write, and 7 for a tombstone, which will have no data.
/** The row version, then the time of the write. The version is kept here so that it moves with the row. */
const WRITE_BLOCK = 1;
/** By default, the time of the write. */
const CREATION_BLOCK = 2;
/** By default, never. */
const EXPIRY_BLOCK = 3;
const METADATA_BLOCK = 4;
const DATA_BLOCK = 5;

export interface RecordStamp {
  readonly origin: WriteOrigin;
  readonly modifiedMs: number;
  readonly createdMs: number;
  readonly expiresAtMs: number;
}

const writer = new ByteWriter();

export function packRecord(stamp: RecordStamp, data: Buffer, metadata?: Buffer): Buffer {
  writer.reset().byte(FORMAT);
  startBlock(WRITE_BLOCK, VERSION_BYTES + TIME_BYTES).raw(packVersion(stamp.origin));
  writer.unsigned(stamp.modifiedMs, TIME_BYTES);
  if (stamp.createdMs !== stamp.modifiedMs)
    startBlock(CREATION_BLOCK, TIME_BYTES).unsigned(stamp.createdMs, TIME_BYTES);
  if (stamp.expiresAtMs > 0) startBlock(EXPIRY_BLOCK, TIME_BYTES).unsigned(stamp.expiresAtMs, TIME_BYTES);
  if (metadata) startBlock(METADATA_BLOCK, metadata.length).raw(metadata);
  startBlock(DATA_BLOCK, data.length).raw(data);
  return writer.take();
}

function startBlock(version: number, length: number): ByteWriter {
  writer.varint(version);
  writer.varint(length);
  return writer;
}

export class StoredRecord {
  /** All of it, as stored. */
  readonly bytes: Buffer;
  /** 0 for never. */
  readonly expiresAtMs: number = 0;
  protected readonly metadataBytes: Buffer | undefined;
  protected readonly dataStart: number = -1;
  readonly #dataEnd: number = -1;
  readonly #writeStart: number = -1;
  readonly #creationStart: number = -1;

  constructor(bytes: Buffer) {
    if (bytes[0] !== FORMAT) throw formatTooNew(bytes[0]);
    this.bytes = bytes;
    for (const reader = new ByteReader(bytes, 1); !reader.done; ) {
      const block = reader.varint();
      const start = reader.skip(reader.varint());
      if (block === WRITE_BLOCK) this.#writeStart = start;
      else if (block === CREATION_BLOCK) this.#creationStart = start;
      else if (block === EXPIRY_BLOCK) this.expiresAtMs = bytes.readUIntBE(start, TIME_BYTES);
      else if (block === METADATA_BLOCK) this.metadataBytes = bytes.subarray(start, reader.offset);
      else if (block === DATA_BLOCK) {
        this.dataStart = start;
        this.#dataEnd = reader.offset;
      }
    }
    if (this.#writeStart < 0 || this.dataStart < 0) throw formatTooNew(FORMAT);
  }

  get data(): Buffer {
    return this.bytes.subarray(this.dataStart, this.#dataEnd);
  }

  get version(): Version {
    return this.bytes.toString('base64url', this.#writeStart, this.#writeStart + VERSION_BYTES);
  }

  get modifiedMs(): number {
    return this.bytes.readUIntBE(this.#writeStart + VERSION_BYTES, TIME_BYTES);
  }

  get createdMs(): number {
    return this.#creationStart < 0 ? this.modifiedMs : this.bytes.readUIntBE(this.#creationStart, TIME_BYTES);
  }
}
