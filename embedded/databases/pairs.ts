// How a database with sorted duplicates packs a key and a value into one key of its tree, keeping their order.
//
// The key comes first, with each 00 written as 00 FF. Then come 00, a marker, and the value. The markers on either
// side of a record's give bounds for all the records of one key.
import type { Comparator } from '../../storage-node/engine/core.js';
import { NO_BYTES } from '../../storage-node/engine/log/bytes.js';

const BEFORE = 0;
const RECORD = 1;
const AFTER = 2;
const ESCAPED = 0xff;

function pack(key: Buffer, marker: number, value: Buffer): Buffer {
  let zeros = 0;
  for (const byte of key) if (byte === 0) zeros++;
  const packed = Buffer.allocUnsafe(key.length + zeros + 2 + value.length);
  let at = 0;
  for (const byte of key) {
    packed[at++] = byte;
    if (byte === 0) packed[at++] = ESCAPED;
  }
  packed[at++] = 0;
  packed[at++] = marker;
  packed.set(value, at);
  return packed;
}

export const packPair = (key: Buffer, value: Buffer): Buffer => pack(key, RECORD, value);
export const beforePairsOf = (key: Buffer): Buffer => pack(key, BEFORE, NO_BYTES);
export const afterPairsOf = (key: Buffer): Buffer => pack(key, AFTER, NO_BYTES);

/** The results share no memory with `packed`. */
export function unpackPair(packed: Buffer): { key: Buffer; marker: number; value: Buffer } {
  const out = Buffer.allocUnsafe(packed.length);
  let keyBytes = 0;
  let at = 0;
  while (at < packed.length && (packed[at] !== 0 || packed[at + 1] === ESCAPED)) {
    out[keyBytes++] = packed[at] as number;
    at += packed[at] === 0 ? 2 : 1;
  }
  const valueBytes = packed.copy(out, keyBytes, at + 2);
  return {
    key: out.subarray(0, keyBytes),
    marker: packed[at + 1] as number,
    value: out.subarray(keyBytes, keyBytes + valueBytes),
  };
}

export function pairComparator(compareKeys: Comparator, compareValues: Comparator): Comparator {
  return (packedA, packedB) => {
    const a = unpackPair(packedA);
    const b = unpackPair(packedB);
    return (
      compareKeys(a.key, b.key) || a.marker - b.marker || (a.marker === RECORD ? compareValues(a.value, b.value) : 0)
    );
  };
}
