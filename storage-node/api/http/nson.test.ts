import { describe, expect, test } from 'vitest';
import { KVStoreError } from '../../../model/errors.js';
import { formatJson } from '../../../model/json.js';
import { MAX_LONG, MIN_LONG } from '../../../model/numeric.js';
import { KEY_TYPES, randomValue } from '../../../model/testing/random-values.js';
import { JSON_TYPE } from '../../../model/type.js';
import { Double, Float, MAX_VALUE_DEPTH } from '../../../model/value.js';
import { seededRandom } from '../../../runtime/random.js';
import { LIMITS } from '../../../model/limits.js';
import { HEAVY, ValueTally } from '../../../model/value-tally.js';
import { decodeNson } from './nson-reader.js';
import { NSON } from './nson-types.js';
import { encodeNson } from './nson-writer.js';
import { ERROR, Refusal } from './refusal.js';
import { withSpoiledBytes } from './testing/mutations.js';
import { container, nested, wrapped } from './testing/raw-nson.js';

const hex = (text) => Buffer.from(text.replaceAll(' ', ''), 'hex');
const back = (value) => decodeNson(encodeNson({ v: value })).get('v');
const refusedWith = (code) => expect.objectContaining({ code });

test.each([
  [0, '7f'],
  [-1, '7e'],
  [120, 'f7'],
  [121, 'f8 00'],
  [1000, 'f9 03 6f'],
  [-119, '08'],
  [-120, '07 ff'],
  [-375, '07 00'],
  [-376, '06 fe ff'],
  [-1000, '06 fc 8f'],
  [2 ** 31 - 1, 'fb 7f ff ff 86'],
  [-(2 ** 31), '04 80 00 00 77'],
])('%d is packed as %s, whatever its width', (number, packed) => {
  for (const [type, value] of [
    [NSON.integer, number],
    [NSON.long, BigInt(number)],
  ]) {
    const bytes = wrapped(Buffer.concat([Buffer.of(type), hex(packed)]));
    expect(encodeNson({ v: value })).toEqual(bytes);
    expect(decodeNson(bytes).get('v')).toBe(value);
  }
});

test('longs come back on both sides of every change of length', () => {
  const edges = Array.from({ length: 7 }, (_, i) => 256n ** BigInt(i + 1)).flatMap((edge) => [
    edge + 121n,
    -edge - 119n,
  ]);
  const longs = [MIN_LONG, MAX_LONG, ...edges.flatMap((edge) => [edge - 1n, edge, edge + 1n])];
  expect(back(longs)).toEqual(longs);
});

test('random values of every type come back', () => {
  const random = seededRandom(1);
  for (let round = 0; round < 200; round++) {
    for (const type of [...KEY_TYPES, JSON_TYPE, { kind: 'BINARY' }]) {
      const value = randomValue(random, type);
      const expected = value instanceof Float ? new Double(value.value) : value;
      // UTF-8 has no form for half of a surrogate pair.
      const text = formatJson(expected).replace(/\\ud[89a-f]../g, '\ufffd');
      expect(formatJson(back(value)), `round ${round}`).toBe(text);
    }
  }
});

test('a member that is EMPTY, or a null string or binary, is absent', () => {
  for (const body of ['0c', '07 7e', '01 7e']) expect(decodeNson(wrapped(hex(body))).size).toBe(0);
});

test('seeded fuzzing: spoiled bytes are refused, or read as a value that can be written and read again', () => {
  const random = seededRandom(Number(process.env.FUZZ_SEED ?? 1));
  const outcomes = { read: 0, refused: 0 };
  for (let round = 0; round < Number(process.env.FUZZ_ROUNDS ?? 20_000); round++) {
    const bytes = withSpoiledBytes(random).subarray(2);
    let value;
    try {
      value = decodeNson(bytes);
    } catch (error) {
      if (!(error instanceof Refusal || error instanceof KVStoreError))
        throw new Error(bytes.toString('hex'), { cause: error });
      outcomes.refused++;
      continue;
    }
    expect(formatJson(back(value)), bytes.toString('hex')).toBe(formatJson(value));
    outcomes.read++;
  }
  expect(Math.min(outcomes.read, outcomes.refused)).toBeGreaterThan(1000);
});

describe('refusals', () => {
  test.each([
    ['an unknown type', '0d'],
    ['a string longer than the message', '07 fb 7f ff ff 00 41'],
    ['a negative length', '07 7d'],
    ['a string that is not UTF-8', '07 81 c3 28'],
    ['an INTEGER of five bytes', '04 fc 01 00 00 00 00'],
    ['an INTEGER past 32 bits', '04 fb 7f ff ff 87'],
    ['a LONG past 64 bits', '05 ff 7f ff ff ff ff ff ff 87'],
    ['two billion elements in no bytes', '00 00000004 7fffffff'],
    ['an array larger than the message', '00 7fffffff 00000001 0b'],
    ['an array smaller than its elements', '00 00000005 00000001 04 7f'],
    ['a member with no name', '06 00000006 00000001 7e 0b'],
  ])('%s', (_, body) => {
    expect(() => decodeNson(wrapped(hex(body)))).toThrow(refusedWith(ERROR.malformed));
  });

  test('every truncation of a message, and a message with more after it', () => {
    const bytes = encodeNson({ a: ['text', 1000, 2n ** 40n, new Double(1), { b: Buffer.of(1, 2), c: true }] });
    const cuts = Array.from(bytes, (_, length) => bytes.subarray(0, length));
    for (const cut of [...cuts, Buffer.concat([bytes, Buffer.of(0)])]) {
      expect(() => decodeNson(cut)).toThrow(refusedWith(ERROR.malformed));
    }
  });

  test('nesting past what a row may have', () => {
    expect(decodeNson(wrapped(nested(MAX_VALUE_DEPTH + 4))).size).toBe(1);
    expect(() => decodeNson(wrapped(nested(100_000)))).toThrow(refusedWith('LIMIT_EXCEEDED'));
  });

  test('more values than a request may hold, which is fewer if each is an object', () => {
    const many = (count, body) => wrapped(container(NSON.array, count, Buffer.alloc(count * body.length, body)));
    const tooMany = expect.objectContaining({ limit: 'VALUE_COUNT' });
    expect(() => decodeNson(many(LIMITS.requestValues, hex('0b')), new ValueTally('request'))).toThrow(tooMany);
    expect(() => decodeNson(many(LIMITS.requestValues / HEAVY, hex('01 7f')), new ValueTally('request'))).toThrow(
      tooMany,
    );
  });
});
