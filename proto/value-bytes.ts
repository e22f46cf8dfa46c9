// Stands in for the generated code of value.proto. A Value stays in its wire form inside the messages that carry
// it, so that it is decoded once, straight into the form its reader wants, and is forwarded without being read.
import type { BinaryReader, BinaryWriter } from '@bufbuild/protobuf/wire';

export type Value = Buffer;

export const Value = {
  encode: (value: Value, writer: BinaryWriter): BinaryWriter => writer.raw(value),
  /** The reader must be over a Buffer, which the result shares. */
  decode(reader: BinaryReader, length: number): Value {
    const { buf } = reader as unknown as { buf: Buffer };
    reader.pos += length;
    if (reader.pos > reader.len) throw new RangeError('A value runs past the end of its message.');
    return buf.subarray(reader.pos - length, reader.pos);
  },
  fromPartial: (value: Value): Value => value,
};
