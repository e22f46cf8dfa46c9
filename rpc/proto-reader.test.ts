import { BinaryWriter } from '@bufbuild/protobuf/wire';
import { expect, test } from 'vitest';
import { Entry } from '../proto/gen/kvstore/v1/keys.js';
import { ProtoReader } from './proto-reader.js';

const readerOf = (writer) => new ProtoReader(Buffer.from(writer.finish()));

test('it reads 64-bit fields of every length, one after another', () => {
  const values = Array.from({ length: 63 }, (_, bits) => [2n ** BigInt(bits) - 1n, 2n ** BigInt(bits)]).flat();
  const writer = new BinaryWriter();
  for (const value of values) writer.uint64(value).int64(value).int64(-value);
  const reader = readerOf(writer);
  for (const value of values) {
    expect([reader.uint64(), reader.int64(), reader.int64()].map(BigInt)).toEqual([value, value, -value]);
  }
  expect(reader.pos).toBe(reader.len);
});

test('a field that is cut short is refused', () => {
  expect(() => new ProtoReader(Buffer.of(0x80, 0x80)).uint64()).toThrow(RangeError);
});

test('a generated decoder takes what fits in a number, and refuses what does not', () => {
  const decode = (createdMs) => Entry.decode(readerOf(Entry.encode({ ...Entry.create(), createdMs }))).createdMs;
  expect(decode(1_700_000_000_000)).toBe(1_700_000_000_000);
  expect(decode(Number.MAX_SAFE_INTEGER)).toBe(Number.MAX_SAFE_INTEGER);
  expect(() => decode(2n ** 53n + 1n)).toThrow(/larger/);
});
