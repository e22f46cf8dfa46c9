// The messages of the multiplexed stream. Calls and replies are encoded one by one, so that each has a known size
// and one that cannot be encoded fails alone. Those of one turn of the event loop then share a message.
import type { BinaryReader } from '@bufbuild/protobuf/wire';
import { KVStoreError } from '../model/errors.js';
import { checkLimit, LIMITS } from '../model/limits.js';
import { Call } from '../proto/gen/kvstore/v1/store.js';
import type { Clock } from '../runtime/clock.js';
import { ProtoReader } from './proto-reader.js';
import { type Encoder, ProtoWriter } from './proto-writer.js';
import { MAX_MESSAGE_BYTES } from './channel-options.js';

interface Decoder<T> {
  decode(reader: BinaryReader, length: number): T;
}

/** Field 1, length-delimited: `calls` in a MultiplexRequest and `replies` in a MultiplexResponse. */
const ITEM_TAG = 10;
/** A message goes out at this size, so that the other end can start on it. */
export const FRAME_BYTES = 128 * 1024;

/** gRPC's serializer and deserializer for the stream, which leave the work to this module. */
export const asIs = (frame: Buffer): Buffer => frame;

/** A stream holds a writer only within one turn of the event loop, so a few serve any number of streams. */
const MAX_IDLE_WRITERS = 8;
const idleWriters: ProtoWriter[] = [];

function giveBack(writer: ProtoWriter): Buffer {
  const bytes = writer.finish();
  if (idleWriters.length < MAX_IDLE_WRITERS) idleWriters.push(writer);
  return bytes;
}

/** Returns the item's size. If it throws, the writer is as it was. */
function writeItem<T>(writer: ProtoWriter, encoder: Encoder<T>, item: T): number {
  const start = writer.length;
  try {
    const sizeBytes = writer.uint32(ITEM_TAG).fork().message(encoder, item).join().length - start;
    checkLimit(sizeBytes, MAX_MESSAGE_BYTES - 2 * FRAME_BYTES, 'The message', 'bytes');
    return sizeBytes;
  } catch (error) {
    writer.rewind(start);
    throw error;
  }
}

/** A frame of one item. */
export function encodeFrame<T>(encoder: Encoder<T>, item: T): Buffer {
  const writer = idleWriters.pop() ?? new ProtoWriter();
  writeItem(writer, encoder, item);
  return giveBack(writer);
}

export function decodeFrame<T>(decoder: Decoder<T>, frame: Buffer, each: (item: T, sizeBytes: number) => void): void {
  decodeItems(new ProtoReader(frame), decoder, each);
}

function decodeItems<T>(reader: ProtoReader, decoder: Decoder<T>, each: (item: T, sizeBytes: number) => void): void {
  while (reader.pos < reader.len) {
    const tag = reader.uint32();
    if (tag === ITEM_TAG) {
      const sizeBytes = reader.uint32();
      each(decoder.decode(reader, sizeBytes), sizeBytes);
    } else {
      reader.skip(tag & 7);
    }
  }
}

/** The first field of a call. */
const ID_TAG = 8;

/** For a node, which trusts no frame. A call that is past a limit goes to `refuse`, and a frame that is throws. */
export function decodeCalls(
  frame: Buffer,
  each: (call: Call, sizeBytes: number) => void,
  refuse: (id: number, error: KVStoreError) => void,
): void {
  let calls = 0;
  const decode = (reader: BinaryReader, sizeBytes: number): Call | undefined => {
    checkLimit(++calls, LIMITS.callsPerMessage, 'The message', 'calls or more');
    const start = reader.pos;
    try {
      return Call.decode(reader, sizeBytes);
    } catch (error) {
      const head = new ProtoReader(frame.subarray(start, (reader.pos = start + sizeBytes)));
      if (!(error instanceof KVStoreError) || reader.pos > reader.len || head.uint32() !== ID_TAG) throw error;
      refuse(head.uint32(), error);
      return undefined;
    }
  };
  decodeItems(new RequestReader(frame), { decode }, (call, sizeBytes) => call && each(call, sizeBytes));
}

/** Bounds the objects that a generated decoder makes. It reads a tag for each field, and a length for most. */
export class RequestReader extends ProtoReader {
  constructor(bytes: Buffer) {
    super(bytes);
    const read = this.uint32;
    let readsLeft = 2 * LIMITS.messageFields;
    // Each read takes a byte or more.
    if (bytes.length <= readsLeft) return;
    this.uint32 = () => {
      if (readsLeft-- > 0) return read.call(this);
      throw new KVStoreError('LIMIT_EXCEEDED', `A message may have at most ${LIMITS.messageFields} fields.`);
    };
  }
}

export class FrameWriter<T> {
  readonly #clock: Clock;
  readonly #encoder: Encoder<T>;
  readonly #write: (frame: Buffer) => void;
  #writer: ProtoWriter | undefined;

  constructor(clock: Clock, encoder: Encoder<T>, write: (frame: Buffer) => void) {
    this.#clock = clock;
    this.#encoder = encoder;
    this.#write = write;
  }

  /** Returns the item's size, or throws if it cannot be encoded. */
  add(item: T): number {
    if (!this.#writer) this.#clock.soon(this.flush);
    const writer = (this.#writer ??= idleWriters.pop() ?? new ProtoWriter());
    const sizeBytes = writeItem(writer, this.#encoder, item);
    if (writer.length >= FRAME_BYTES) this.flush();
    return sizeBytes;
  }

  readonly flush = (): void => {
    const frame = this.#writer && giveBack(this.#writer);
    this.#writer = undefined;
    if (frame?.length) this.#write(frame);
  };
}
