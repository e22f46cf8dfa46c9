import { runInNewContext } from 'node:vm';
import { expect, test } from 'vitest';
import { decodeValue } from '../model/wire-value.js';
import { Decimal, Timestamp } from './index.js';
import { fromValue, keyToValue, toWire } from './values.js';

const roundTrip = (value) => fromValue(decodeValue(toWire(value)), false);

class Parcel {
  id = 4;
  #grams = 900;
  get grams() {
    return this.#grams;
  }
  weigh() {}
}

class Letter extends Parcel {
  get stamped() {
    return true;
  }
}

class Sealed {
  #contents = 'tea';
  open() {
    return this.#contents;
  }
}

test.each([
  ['toJSON', { toJSON: () => ({ on: new Date(0) }) }, { on: new Timestamp(new Date(0)) }],
  ['a URL', new URL('https://post.example/x?y=1'), 'https://post.example/x?y=1'],
  ['getters of a class and its parent', new Letter(), { id: 4, grams: 900, stamped: true }],
  ['inherited fields', Object.assign(Object.create({ a: 1, b: 1 }), { b: 2 }), { a: 1, b: 2 }],
  ['boxed primitives', [Object(1.5), Object('s'), Object(false), Object(7n)], [1.5, 's', false, 7]],
  ['no prototype', Object.assign(Object.create(null), { a: 1 }), { a: 1 }],
  ['fields named like methods', { constructor: null, toJSON: 'text' }, { constructor: null, toJSON: 'text' }],
  ['a Decimal of another constructor', new (Decimal.clone({ precision: 2 }))('1.2345'), new Decimal('1.2345')],
  [
    'another realm',
    runInNewContext("({ at: new Date(5), map: new Map([['k', [1]]]), bytes: Uint8Array.of(1, 2), empty: {} })"),
    { at: new Timestamp(new Date(5)), map: { k: [1] }, bytes: Buffer.of(1, 2), empty: {} },
  ],
])('%s', (_, value, expected) => {
  expect(roundTrip({ value })).toEqual({ value: expected });
});

const endless = () => ({ toJSON: endless });

test.each([
  [new Date(Number.NaN), /invalid Date/],
  [new Sealed(), /no public field/],
  [runInNewContext('new Set([1])'), /a Set/],
  [Float32Array.of(1), /a Float32Array/],
  [Promise.resolve(1), /a Promise/],
  [Object(Symbol('s')), /a symbol/],
  [{ toJSON() {} }, /undefined/],
  [endless(), /nest|deep/],
])('%o is refused', (value, message) => {
  expect(() => toWire({ value })).toThrow(message);
});

test('a key has no undefined field, however it is given', () => {
  class Shelf {
    get row() {
      return undefined;
    }
  }
  for (const key of [
    { row: undefined },
    new Map([['row', undefined]]),
    new Shelf(),
    { toJSON: () => ({ row: undefined }) },
  ]) {
    expect(() => keyToValue(key)).toThrow('The field row of the key is undefined');
  }
});
