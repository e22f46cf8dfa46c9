// Which partition a key belongs to: a hash of its encoded shard key. Stored data depends on it, so it can never change.
import { encodeKey, encodeKeyPath, skipComponents, TAG } from './key-order.js';
import type { KeyPath } from './key-path.js';
import type { Type } from './type.js';
import type { Value } from './value.js';

/** `values` are those of the shard key's columns, converted to their types. */
export function partitionOfShardKey(types: readonly Type[], values: readonly Value[], partitions: number): number {
  const key = encodeKey(types, values);
  return hash(key, key.length) % partitions;
}

export const partitionOfKeyPath = ({ major }: KeyPath, partitions: number): number =>
  partitionOfRawKey(encodeKeyPath({ major, minor: [] }), partitions);

/** Takes an encoded primary key, or a start of one that has the whole shard key. */
export const partitionOfKey = (key: Uint8Array, shardKeyLength: number, partitions: number): number =>
  hash(key, skipComponents(key, shardKeyLength)) % partitions;

export function partitionOfRawKey(key: Uint8Array, partitions: number): number {
  let end = 0;
  while (key[end] === TAG.major) end = skipComponents(key, 1, end);
  return hash(key, end) % partitions;
}

/** FNV-1a, then a mixer, because its low bits alone spread consecutive keys badly. */
function hash(bytes: Uint8Array, end: number): number {
  let state = 0x811c9dc5;
  for (let i = 0; i < end; i++) state = Math.imul(state ^ (bytes[i] as number), 0x01000193);
  state = Math.imul(state ^ (state >>> 16), 0x85ebca6b);
  state = Math.imul(state ^ (state >>> 13), 0xc2b2ae35);
  return (state ^ (state >>> 16)) >>> 0;
}
