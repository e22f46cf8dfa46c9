// Seeded values of any column type, with the edges of each type far likelier than chance would make them.
import { below, pick, type Random } from '../../runtime/random.js';
import { Decimal } from '../decimal.js';
import { epochSeconds, Instant } from '../timestamp.js';
import type { Type } from '../type.js';
import { Double, EnumValue, Float, JSON_NULL, RecordValue, type Value } from '../value.js';

const CHARACTERS = [
  '\0',
  '\x01',
  '\x02',
  'a',
  'b',
  '/',
  '\x7f',
  '\x80',
  'é',
  '\u07ff',
  '\u0800',
  '\ud800',
  '😀',
  '\uffff',
];
const NAMES = ['__proto__', 'constructor', '', 'a', 'A', 'é😀', 'x'.repeat(70)];
const REALS = [
  0,
  -0,
  1,
  -1,
  5e-324,
  -5e-324,
  Number.MAX_VALUE,
  Number.POSITIVE_INFINITY,
  Number.NEGATIVE_INFINITY,
  Number.NaN,
];
const FIRST_SECOND = epochSeconds(-6383, 1, 1);
const LAST_SECOND = epochSeconds(9999, 12, 31, 23, 59, 59);

export const KEY_TYPES: Type[] = [
  ...['INTEGER', 'LONG', 'FLOAT', 'DOUBLE', 'NUMBER', 'STRING', 'BOOLEAN'].map((kind) => ({ kind })),
  ...[0, 3, 9].map((precision) => ({ kind: 'TIMESTAMP', precision })),
  { kind: 'ENUM', symbols: Array.from({ length: 300 }, (_, i) => `s${300 - i}`) },
];

const times = (count: number, make: () => unknown) => Array.from({ length: count }, make);

function whole(random: Random, bits: number): bigint {
  const power = 2n ** BigInt(below(random, bits));
  const magnitude =
    random.fraction() < 0.5 ? power + BigInt(below(random, 3) - 1) : random.bytes(8).readBigUInt64BE() % (power + 1n);
  return BigInt.asIntN(bits, random.fraction() < 0.5 ? magnitude : -magnitude);
}

function real(random: Random): number {
  if (random.fraction() < 0.2) return pick(random, REALS);
  return random.fraction() < 0.3 ? random.bytes(8).readDoubleBE() : (below(random, 2001) - 1000) / 8;
}

function decimal(random: Random): Decimal {
  const digits = times(1 + below(random, pick(random, [3, 60])), () => pick(random, [0, 0, 1, 5, 9, 9])).join('');
  const exponent = pick(random, [0, 0, -1, 1, -2, 400, -400, 2_000_000_000, -2_000_000_000]);
  const number = new Decimal(`${pick(random, ['', '-'])}${digits}e${exponent}`);
  return number.isZero() ? number.abs() : number;
}

function json(random: Random, depth: number): Value {
  const kind = pick(
    random,
    ['INTEGER', 'LONG', 'DOUBLE', 'NUMBER', 'STRING', 'BOOLEAN', 'NULL', 'ARRAY', 'MAP'].slice(0, depth > 3 ? 7 : 9),
  );
  return kind === 'NULL' ? JSON_NULL : randomValue(random, { kind, element: { kind: 'JSON' } }, depth);
}

export function randomValue(random: Random, type: Type, depth = 0): Value {
  const element = () => randomValue(random, type.element, depth + 1);
  switch (type.kind) {
    case 'INTEGER':
      return Number(whole(random, 32));
    case 'LONG':
      return whole(random, 64);
    case 'FLOAT':
      return new Float(real(random));
    case 'DOUBLE':
      return new Double(real(random));
    case 'NUMBER':
      return decimal(random);
    case 'STRING':
      return times(below(random, pick(random, [4, 4, 80])), () => pick(random, CHARACTERS)).join('');
    case 'BOOLEAN':
      return random.fraction() < 0.5;
    case 'BINARY':
      return random.bytes(type.size ?? below(random, 200));
    case 'TIMESTAMP': {
      const seconds = pick(random, [
        FIRST_SECOND,
        LAST_SECOND,
        -1,
        0,
        FIRST_SECOND + below(random, LAST_SECOND - FIRST_SECOND),
      ]);
      return new Instant(seconds, below(random, 10 ** type.precision) * 10 ** (9 - type.precision), type.precision);
    }
    case 'ENUM':
      return new EnumValue(type, below(random, type.symbols.length));
    case 'ARRAY':
      return times(below(random, 4), element);
    case 'MAP':
      return new Map(times(below(random, 4), () => [pick(random, NAMES), element()]));
    case 'RECORD':
      return new RecordValue(
        type,
        type.fields.map((field) =>
          field.nullable && random.fraction() < 0.15 ? null : randomValue(random, field.type, depth + 1),
        ),
      );
    case 'ANYATOMIC':
      return json(random, Number.POSITIVE_INFINITY);
    default:
      return json(random, depth);
  }
}
