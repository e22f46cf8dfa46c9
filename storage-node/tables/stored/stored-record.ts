// The stored value of a row or a raw key: a format byte, then blocks of (version, length, content). A reader skips
// the blocks it does not know, and a block that would hold its default is left out.
import { ByteReader, ByteWriter } from '../../../model/bytes.js';
import { packVersion, VERSION_BYTES, type Version, type WriteOrigin } from '../../../model/version.js';
import { formatTooNew } from './json-record.js';

const FORMAT = 1;
const TIME_BYTES = 6;
const TICK_BYTES = 4;

/** The row version, then the time of the write. The version is kept here so that it moves with the row. */
const WRITE_BLOCK = 1;
/** By default, the time of the write. */
const CREATION_BLOCK = 2;
/** By default, never. */
const EXPIRY_BLOCK = 3;
const METADATA_BLOCK = 4;
const DATA_BLOCK = 5;
/** The tick, then the name of the region that made the write. By default, 0 and this store's region. */
const REGION_BLOCK = 6;
/** Empty. It takes the place of the data. */
const TOMBSTONE_BLOCK = 7;
/** What each region has added to the row's counters. By default, all of their values are this store's. */
const SHARES_BLOCK = 8;

/** What a row of a multi-region table has besides. */
export interface RegionBlocks {
  /** In lower case. */
  readonly region: string;
  /** Orders one region's writes to a key within a millisecond. */
  readonly tick: number;
  readonly shares: Buffer | undefined;
}

export interface RecordStamp {
  readonly origin: WriteOrigin;
  readonly modifiedMs: number;
  readonly createdMs: number;
  readonly expiresAtMs: number;
  readonly regional?: RegionBlocks;
}

const writer = new ByteWriter();

/** Without `data` it is a tombstone. */
export function packRecord(stamp: RecordStamp, data: Buffer | undefined, metadata?: Buffer): Buffer {
  writer.reset().byte(FORMAT);
  startBlock(WRITE_BLOCK, VERSION_BYTES + TIME_BYTES).raw(packVersion(stamp.origin));
  writer.unsigned(stamp.modifiedMs, TIME_BYTES);
  if (stamp.createdMs !== stamp.modifiedMs)
    startBlock(CREATION_BLOCK, TIME_BYTES).unsigned(stamp.createdMs, TIME_BYTES);
  if (stamp.expiresAtMs > 0) startBlock(EXPIRY_BLOCK, TIME_BYTES).unsigned(stamp.expiresAtMs, TIME_BYTES);
  if (metadata) startBlock(METADATA_BLOCK, metadata.length).raw(metadata);
  if (data) startBlock(DATA_BLOCK, data.length).raw(data);
  else startBlock(TOMBSTONE_BLOCK, 0);
  if (stamp.regional) writeRegional(stamp.regional);
  return writer.take();
}

function writeRegional({ region, tick, shares }: RegionBlocks): void {
  startBlock(REGION_BLOCK, TICK_BYTES + region.length).unsigned(tick, TICK_BYTES);
  writer.ascii(region);
  if (shares) startBlock(SHARES_BLOCK, shares.length).raw(shares);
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
  readonly metadataBytes: Buffer | undefined;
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
      } else if (block === TOMBSTONE_BLOCK) this.dataStart = this.#dataEnd = start;
    }
    if (this.#writeStart < 0 || this.dataStart < 0) throw formatTooNew(FORMAT);
  }

  get data(): Buffer {
    return this.bytes.subarray(this.dataStart, this.#dataEnd);
  }

  /** Undefined for a row that was written before its table had replicas. Few need it, so it is not read in advance. */
  get regional(): RegionBlocks | undefined {
    let region: Buffer | undefined;
    let shares: Buffer | undefined;
    for (const reader = new ByteReader(this.bytes, 1); !reader.done; ) {
      const block = reader.varint();
      const content = reader.sized();
      if (block === REGION_BLOCK) region = content;
      else if (block === SHARES_BLOCK) shares = content;
    }
    return region && { region: region.toString('latin1', TICK_BYTES), tick: region.readUIntBE(0, TICK_BYTES), shares };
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
