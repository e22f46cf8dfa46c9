// A reader for the generated protobuf decoders, for the messages that carry the load. Beside the library's own, it
// makes no BigInt for a 64-bit field that fits in a number.
import { BinaryReader } from '@bufbuild/protobuf/wire';

/** A varint of seven bytes holds 49 bits. */
const PAST_SEVEN_BYTES = 2 ** 49;

export class ProtoReader extends BinaryReader {
  readonly #bytes: Buffer;

  constructor(bytes: Buffer) {
    super(bytes);
    this.#bytes = bytes;
  }

  override uint64(): bigint | string {
    return this.#short() ?? super.uint64();
  }

  override int64(): bigint | string {
    return this.#short() ?? super.int64();
  }

  /** The decoders only make a number of the result, so a number may stand in for a BigInt. */
  #short(): bigint | undefined {
    let value = 0;
    for (let at = this.pos, scale = 1; at < this.len && scale < PAST_SEVEN_BYTES; scale *= 0x80) {
      const byte = this.#bytes[at++] as number;
      value += (byte & 0x7f) * scale;
      if (byte >= 0x80) continue;
      this.pos = at;
      return value as unknown as bigint;
    }
    return undefined;
  }
}
