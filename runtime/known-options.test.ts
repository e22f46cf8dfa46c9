import { runInNewContext } from 'node:vm';
import { expect, test } from 'vitest';
import { atMostOne, defined, flag, listOf, readersThatThrow, required, shape, text, whole } from './known-options.js';

const reader = readersThatThrow((message) => new RangeError(message));
const read = reader(
  'brew',
  shape(
    { hot: flag, iced: flag, blend: defined(text), cups: listOf(shape({ ml: required(whole(1, 500)) })) },
    (options) => atMostOne(options, 'hot', 'iced'),
  ),
);

test.each([
  [{ warm: true }, 'options.warm is not a known name. Use blend, cups, hot, iced'],
  [{ constructor: 1 }, 'options.constructor is not a known name'],
  [{ hot: 'yes' }, 'options.hot must be true or false, not "yes"'],
  [{ hot: null }, 'options.hot must be true or false, not null'],
  [{ blend: undefined }, 'options.blend is undefined'],
  [{ blend: '\ud83d' }, 'options.blend has half of a surrogate pair'],
  [{ cups: [{ ml: 5 }, {}] }, 'options.cups[1].ml is missing'],
  [{ cups: [{ ml: 1.5 }] }, 'options.cups[0].ml must be a whole number from 1 to 500, not 1.5'],
  [{ hot: true, iced: true }, 'options cannot have both hot and iced'],
  [7, 'options must be an object, not 7'],
  [new Map([['hot', true]]), 'options must be a plain object, not an object (Map)'],
])('refuses %o', (options, message) => {
  expect(() => read(options)).toThrow(RangeError);
  expect(() => read(options)).toThrow(`In brew, ${message}`);
});

test('gives a copy, without what is undefined', () => {
  const given = { hot: undefined, cups: [{ ml: 200 }] };
  const copy = read(given);
  given.cups[0].ml = 0;
  expect(copy).toStrictEqual({ cups: [{ ml: 200 }] });
});

test('reads getters, inherited names and objects of another realm', () => {
  class Order {
    get hot() {
      return true;
    }
  }
  for (const given of [new Order(), Object.create({ hot: true }), runInNewContext('({ hot: true })')]) {
    expect(read(given)).toEqual({ hot: true });
  }
});
