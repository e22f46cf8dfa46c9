// The messages of the multiplexed stream. Calls and replies are encoded one by one, so that each has a known size
// and one that cannot be encoded fails alone. Those of one turn of the event loop then share a message.
import { BinaryReader, BinaryWriter } from '@bufbuild/protobuf/wire';
import { checkLimit } from '../../model/limits.js';
import type { Clock } from '../../runtime/clock.js';
import { MAX_MESSAGE_BYTES } from './grpc-options.js';

interface Codec<T> {
  encode(message: T, writer: BinaryWriter): BinaryWriter;
  decode(reader: BinaryReader, length: number): T;
}

/** Field 1, length-delimited: `calls` in a MultiplexRequest and `replies` in a MultiplexResponse. */
const ITEM_TAG = 10;
/** A message goes out at this size, so that the other end can start on it. */
const FRAME_BYTES = 128 * 1024;

/** gRPC's serializer and deserializer for the stream, which leave the work to this module. */
export const asIs = (frame: Buffer): Buffer => frame;

let scratch = new BinaryWriter();

export function encodeItem<T>(codec: Codec<T>, item: T): Uint8Array {
  const writer = scratch;
  try {
    const bytes = codec.encode(item, writer.uint32(ITEM_TAG).fork()).join().finish();
    if (bytes.length > FRAME_BYTES * 8) scratch = new BinaryWriter();
    checkLimit(bytes.length, MAX_MESSAGE_BYTES - 2 * FRAME_BYTES, 'The message', 'bytes');
    return bytes;
  } catch (error) {
    scratch = new BinaryWriter();
    throw error;
  }
}

export function decodeFrame<T>(codec: Codec<T>, frame: Buffer, each: (item: T, sizeBytes: number) => void): void {
  const reader = new BinaryReader(frame);
  while (reader.pos < reader.len) {
    const tag = reader.uint32();
    if (tag === ITEM_TAG) {
      const sizeBytes = reader.uint32();
      each(codec.decode(reader, sizeBytes), sizeBytes);
    } else {
      reader.skip(tag & 7);
    }
  }
}

export class FrameWriter {
  readonly #clock: Clock;
  readonly #write: (frame: Buffer) => void;
  #items: Uint8Array[] = [];
  #sizeBytes = 0;

  constructor(clock: Clock, write: (frame: Buffer) => void) {
    this.#clock = clock;
    this.#write = write;
  }

  add(item: Uint8Array): void {
    if (this.#items.push(item) === 1) this.#clock.soon(this.flush);
    this.#sizeBytes += item.length;
    if (this.#sizeBytes >= FRAME_BYTES) this.flush();
  }

  readonly flush = (): void => {
    if (this.#items.length === 0) return;
    const frame = Buffer.concat(this.#items, this.#sizeBytes);
    this.#items = [];
    this.#sizeBytes = 0;
    this.#write(frame);
  };
}
