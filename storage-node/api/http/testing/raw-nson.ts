// NSON put together by hand, in shapes that the writer would not or could not make.
import { NSON } from '../nson-types.js';

const HEAD_BYTES = 9;

export function container(type: number, count: number, content: Buffer): Buffer {
  const head = Buffer.alloc(HEAD_BYTES, type);
  head.writeInt32BE(content.length + 4, 1);
  head.writeInt32BE(count, 5);
  return Buffer.concat([head, content]);
}

/** A map whose one member, `v`, has these bytes as its value. */
export const wrapped = (value: Buffer): Buffer =>
  container(NSON.map, 1, Buffer.concat([Buffer.from('\x80v', 'latin1'), value]));

/** Arrays, each the only element of the one before. */
export function nested(depth: number): Buffer {
  const bytes = Buffer.alloc(depth * HEAD_BYTES, NSON.array);
  for (let start = 0; start < bytes.length; start += HEAD_BYTES) {
    bytes.writeInt32BE(bytes.length - start - 5, start + 1);
    bytes.writeInt32BE(start + HEAD_BYTES < bytes.length ? 1 : 0, start + 5);
  }
  return bytes;
}
