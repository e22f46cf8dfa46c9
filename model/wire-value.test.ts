import { loadSync } from '@grpc/proto-loader';
import { expect, test } from 'vitest';
import { below, pick, seededRandom } from '../runtime/random.js';
import { Decimal } from './decimal.js';
import { KVStoreError } from './errors.js';
import { Instant } from './timestamp.js';
import { Double, Float, JSON_NULL } from './value.js';
import { decodeValue, encodeAsJson, encodeValue, jsonTextOf } from './wire-value.js';

// Another implementation of protobuf, working from value.proto itself.
const reference = loadSync('kvstore/v1/value.proto', { includeDirs: ['proto'], longs: String })['kvstore.v1.Value'];

function randomValue(random, depth = 0) {
  const text = () => pick(random, ['', 'a', '__proto__', 'é€😀', 'x\0y']).repeat(pick(random, [1, 1, 24, 130, 6000]));
  const some = (make) => Array.from({ length: depth < 3 ? below(random, 4) : 0 }, make);
  return pick(random, [
    () => pick(random, [null, JSON_NULL, true, false, 0, -1, 2 ** 31 - 1, -(2 ** 31), 2n ** 63n - 1n, -(2n ** 63n)]),
    () => random.bytes(4).readInt32LE() >> below(random, 32),
    () => random.bytes(8).readBigInt64LE() >> BigInt(below(random, 64)),
    () => new Double(pick(random, [-0, Number.NaN, Number.MIN_VALUE, random.fraction()])),
    () => new Float(random.fraction()),
    () => new Decimal(`${below(random, 1e9)}123456789012345678901e${below(random, 200) - 100}`),
    () => new Instant(below(random, 4e11) - 2e11, below(random, 1e9), 9).withPrecision(below(random, 10)),
    () => random.bytes(below(random, 300)),
    text,
    () => some(() => randomValue(random, depth + 1)),
    () => new Map(some(() => [text(), randomValue(random, depth + 1)])),
  ])();
}

test('every value survives the round trip, also by way of another protobuf library', () => {
  const random = seededRandom(1);
  for (let i = 0; i < 600; i++) {
    const value = randomValue(random);
    const bytes = encodeValue(value);
    expect(decodeValue(bytes)).toStrictEqual(value);
    expect(decodeValue(Buffer.from(reference.serialize(reference.deserialize(bytes))))).toStrictEqual(value);
  }
});

test('each kind has the field that value.proto names', () => {
  const seen = (value) => reference.deserialize(encodeValue(value));
  expect(seen(-7)).toEqual({ integerValue: -7 });
  expect(seen(-(2n ** 63n))).toEqual({ longValue: '-9223372036854775808' });
  expect(seen(new Float(0.5))).toEqual({ floatValue: 0.5 });
  expect(seen(new Double(0.1))).toEqual({ doubleValue: 0.1 });
  expect(seen(new Decimal('1.50'))).toEqual({ numberValue: '1.5' });
  expect(seen(new Instant(0, 5, 9))).toEqual({ timestampValue: '1970-01-01T00:00:00.000000005Z' });
  expect(seen(new Map([['a', [true, JSON_NULL, 'x']]]))).toEqual({
    mapValue: {
      fields: [
        {
          name: 'a',
          value: { arrayValue: { elements: [{ booleanValue: true }, { nullValue: 2 }, { stringValue: 'x' }] } },
        },
      ],
    },
  });
});

test('JSON text keeps every digit', () => {
  const value = new Map([['n', 9007199254740993n]]);
  expect(jsonTextOf(encodeAsJson(value))).toBe('{"n":9007199254740993}');
  expect(decodeValue(Buffer.from(reference.serialize({ json: '{"n":9007199254740993}' })))).toEqual(value);
});

test('damaged bytes are refused as a bad argument', () => {
  const random = seededRandom(2);
  const errors = [];
  for (let i = 0; i < 3000; i++) {
    const bytes = encodeValue(new Map([['k', randomValue(random, 2)]])).subarray(0, 1 + below(random, 200));
    bytes[below(random, bytes.length)] = below(random, 256);
    try {
      decodeValue(bytes);
    } catch (error) {
      errors.push(error);
    }
  }
  expect(errors.length).toBeGreaterThan(1000);
  expect(errors.filter((error) => !(error instanceof KVStoreError))).toEqual([]);
});

test('deep nesting is refused before it can exhaust the stack', () => {
  let value = [];
  for (let i = 0; i < 600; i++) value = [value];
  expect(() => decodeValue(encodeValue(value))).toThrow(/nest at most/);
});
