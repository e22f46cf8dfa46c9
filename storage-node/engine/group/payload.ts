// The writes of a group, as bytes that mean the same wherever in a log they lie. Each put has a checksum of its own,
// because a tree points straight at it. See docs/engine-format.md.
import { EngineError } from '../errors.js';
import { LogByteReader, type LogByteWriter, varintBytes } from '../log/bytes.js';
import { checksum } from '../log/checksum.js';

const PAYLOAD_FORMAT = 1;
const CHECKSUM_BYTES = 4;
const TIME_BYTES = 6;

/** `tree` and `customTree` name the tree that the operations after them are for. `time` can only come first. */
export const OP = { tree: 1, customTree: 2, put: 3, expiringPut: 4, delete: 5, drop: 6, time: 7 } as const;

/** The size of a put in the log. */
export const recordBytes = (keyBytes: number, valueBytes: number, expiresAtMs: number): number =>
  1 +
  varintBytes(keyBytes) +
  varintBytes(valueBytes) +
  (expiresAtMs === 0 ? 0 : varintBytes(expiresAtMs)) +
  keyBytes +
  valueBytes +
  CHECKSUM_BYTES;

/** Starts a payload with the time of its making. */
export function writeTime(writer: LogByteWriter, timeMs: number): void {
  writer.byte(PAYLOAD_FORMAT).byte(OP.time).reserve(TIME_BYTES);
  writer.length = writer.bytes.writeUIntLE(Math.max(0, Math.floor(timeMs)), writer.length, TIME_BYTES);
}

/** When a group was made, by its shard's time. An empty group has no time, nor has one of an embedded store. */
export const timeOf = (payload: Buffer): number | undefined =>
  payload[1] === OP.time ? payload.readUIntLE(2, TIME_BYTES) : undefined;

export function writeTree(writer: LogByteWriter, name: Buffer, customOrder: boolean): void {
  if (writer.length === 0) writer.byte(PAYLOAD_FORMAT);
  writer.byte(customOrder ? OP.customTree : OP.tree).sized(name);
}

export function writePut(writer: LogByteWriter, key: Buffer, value: Buffer, expiresAtMs: number): void {
  const start = writer.length;
  writer.byte(expiresAtMs === 0 ? OP.put : OP.expiringPut);
  writer.varint(key.length).varint(value.length);
  if (expiresAtMs !== 0) writer.varint(expiresAtMs);
  writer.raw(key).raw(value);
  writer.uint32(checksum(writer.bytes, start, writer.length));
}

export function writeDelete(writer: LogByteWriter, key: Buffer): void {
  writer.byte(OP.delete).sized(key);
}

/** The finished payload. The writer is left as it was, and may go on. */
export function sealPayload(writer: LogByteWriter): Buffer {
  if (writer.length === 0) return writer.view();
  const payload = writer.uint32(checksum(writer.bytes, 0, writer.length)).view();
  writer.length -= CHECKSUM_BYTES;
  writer.detach();
  return payload;
}

const endsInChecksum = (bytes: Buffer, start: number, end: number): boolean =>
  end - start > CHECKSUM_BYTES &&
  bytes.readUInt32LE(end - CHECKSUM_BYTES) === checksum(bytes, start, end - CHECKSUM_BYTES);

/** Throws unless a payload that came from elsewhere is intact and can be applied. */
export function checkPayload(payload: Buffer): void {
  if (payload.length === 0) return;
  if (!endsInChecksum(payload, 0, payload.length)) throw new EngineError('DAMAGED', 'The group fails its checksum.');
  for (const reader = new PayloadReader(payload); reader.next(); );
}

/** The value of the put at `bytes[start..end)`, if that is intact and has this key. */
export function valueIn(
  bytes: Buffer,
  start: number,
  end: number,
  key: Buffer,
  valueBytes: number,
): Buffer | undefined {
  if (!endsInChecksum(bytes, start, end)) return undefined;
  const valueStart = end - CHECKSUM_BYTES - valueBytes;
  for (let index = 0; index < key.length; index++) {
    if (bytes[valueStart - key.length + index] !== key[index]) return undefined;
  }
  return bytes.subarray(valueStart, valueStart + valueBytes);
}

/** Steps through the writes of a payload, with no object for each. */
export class PayloadReader extends LogByteReader {
  kind: 'put' | 'delete' | 'drop' = 'put';
  tree = '';
  customOrder = false;
  /** Where the current write starts in `bytes`. */
  start = 0;
  keyStart = 0;
  /** A value starts where its key ends. */
  keyEnd = 0;
  valueBytes = 0;
  expiresAtMs = 0;

  /** Takes a sealed payload, or else the bytes of a writer and how many of them are filled. */
  constructor(payload: Buffer, end = Math.max(0, payload.length - CHECKSUM_BYTES)) {
    super(payload, 0, end);
    if (end > 0 && this.byte() !== PAYLOAD_FORMAT) {
      throw new EngineError('FORMAT_TOO_NEW', `The group is in format ${payload[0]}. Use a newer release.`);
    }
    if (end > 1 && payload[1] === OP.time) this.skip(1 + TIME_BYTES);
  }

  get key(): Buffer {
    return this.bytes.subarray(this.keyStart, this.keyEnd);
  }

  get value(): Buffer {
    return this.bytes.subarray(this.keyEnd, this.keyEnd + this.valueBytes);
  }

  /** Moves to the next write, if there is one. */
  next(): boolean {
    while (this.at < this.end) {
      this.start = this.at;
      const op = this.byte();
      if (op !== OP.tree && op !== OP.customTree) {
        this.readWrite(op);
        return true;
      }
      this.customOrder = op === OP.customTree;
      this.tree = nameIn(this.bytes, this.skip(this.varint()), this.at);
    }
    return false;
  }

  private readWrite(op: number): void {
    if (op < OP.put || op > OP.drop) throw new EngineError('DAMAGED', `The group has an unknown operation, ${op}.`);
    this.kind = op === OP.drop ? 'drop' : op === OP.delete ? 'delete' : 'put';
    const keyBytes = op === OP.drop ? 0 : this.varint();
    this.valueBytes = this.kind === 'put' ? this.varint() : 0;
    this.expiresAtMs = op === OP.expiringPut ? this.varint() : 0;
    this.keyStart = this.skip(keyBytes);
    this.keyEnd = this.at;
    if (this.kind === 'put') this.skip(this.valueBytes + CHECKSUM_BYTES);
  }
}

/** The same few names come again and again, and decoding one costs as much as the rest of a write. */
const recentNames = new Array<string>(256).fill('');

function nameIn(bytes: Buffer, start: number, end: number): string {
  let hash = 0;
  for (let at = start; at < end; at++) hash = (hash * 31 + (bytes[at] as number)) & 255;
  const recent = recentNames[hash] as string;
  let same = recent.length === end - start;
  for (let at = start; same && at < end; at++) {
    same = (bytes[at] as number) < 128 && recent.charCodeAt(at - start) === bytes[at];
  }
  if (!same) recentNames[hash] = bytes.toString('utf8', start, end);
  return recentNames[hash] as string;
}

/** The puts that may go along with each kind of removal, such as the change to a catalog that goes with a drop. */
const BOOKKEEPING_BYTES = { delete: 4096, drop: 1024 * 1024 };

/** Whether the group mostly removes data, and so may use the space held in reserve. */
export function freesSpace(payload: Buffer): boolean {
  let allowedBytes = 0;
  let addedBytes = 0;
  for (const reader = new PayloadReader(payload); reader.next(); ) {
    if (reader.kind === 'put') addedBytes += reader.at - reader.start;
    else allowedBytes = Math.max(allowedBytes, BOOKKEEPING_BYTES[reader.kind]);
  }
  return addedBytes < allowedBytes;
}
