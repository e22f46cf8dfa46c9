import { expect, test } from 'vitest';
import { coerce, defaultOf } from './coerce.js';
import { ORACLE_DIALECT } from './dialect.js';
import { formatJson, parseJson } from './json.js';
import { BINARY, BOOLEAN, DOUBLE, FLOAT, INTEGER, LONG, NUMBER, STRING } from './type.js';

const time = (precision: number) => ({ kind: 'TIMESTAMP', precision });
const record = {
  kind: 'RECORD',
  fields: [
    { name: 'a', type: INTEGER, nullable: false, default: '7' },
    { name: 'b', type: { kind: 'ARRAY', element: STRING }, nullable: true },
  ],
};

test.each([
  ['"12"', INTEGER, '12'],
  ['3.0', LONG, '3'],
  ['0.1', FLOAT, '0.1'],
  ['0.1', NUMBER, '0.1'],
  ['"TRUE"', BOOLEAN, 'true'],
  ['0.100000001', FLOAT, '0.1'],
  ['0.10000000000000001', DOUBLE, '0.1'],
  ['1e18', LONG, '1000000000000000000'],
  ['"1.152921504606847e18"', LONG, '1152921504606847000'],
  ['"1999-12-31 23:59:59.90+01:00"', time(1), '"1999-12-31T22:59:59.9Z"'],
  ['-1', time(9), '"1969-12-31T23:59:59.999000000Z"'],
  ['{"B":["x"]}', record, '{"a":7,"b":["x"]}'],
  ['[1,null]', record, '{"a":1,"b":null}'],
])('%s is converted', (json, type, expected) => {
  expect(formatJson(coerce(parseJson(json), type))).toBe(expected);
});

test.each([
  ['2147483648', INTEGER, 'v must be of type INTEGER'],
  ['1.5', LONG, 'LONG'],
  ['1e39', FLOAT, 'FLOAT'],
  ['1e-50', FLOAT, 'FLOAT'],
  ['9007199254740993', DOUBLE, 'DOUBLE'],
  ['16777217', FLOAT, 'cannot hold 16777217 exactly'],
  ['3.14159265', FLOAT, 'exactly'],
  ['0.10000000000000000001', DOUBLE, 'exactly'],
  ['1.152921504606847e18', LONG, 'may have lost digits'],
  ['"yes"', BOOLEAN, 'BOOLEAN'],
  ['"15-11-30"', time(0), 'TIMESTAMP(0)'],
  ['"2020-01-01T00:00:00.5"', time(0), 'exactly'],
  ['{"b":[],"other":1}', record, 'v has no field named other'],
  ['{"a":1,"A":2}', record, 'both a and A'],
  ['NaN', NUMBER, 'NUMBER'],
  ['1', STRING, 'STRING'],
  ['"not base64"', BINARY, 'BINARY'],
  ['"2023-02-29"', time(3), 'TIMESTAMP(3)'],
  ['{"a":null}', record, 'v.a cannot be null'],
  ['{"b":["x",2]}', record, 'v.b[1] must be'],
])('%s is refused', (json, type, words) => {
  expect(() => coerce(parseJson(json), type, 'v')).toThrow(words);
});

test.each([
  ['"1999-12-31T23:59:59.95+01:00"', time(1), '"1999-12-31T23:00:00.0Z"'],
  ['"9999-12-31T23:59:59.9"', time(0), '"9999-12-31T23:59:59Z"'],
  ['3.14159265', FLOAT, '3.1415927'],
  ['9.223372036854776e18', LONG, '9223372036854775807'],
  ['{"B":["x"],"other":1}', record, '{"a":7,"b":["x"]}'],
])("%s is converted in Oracle's dialect", (json, type, expected) => {
  expect(formatJson(coerce(parseJson(json), type, 'v', ORACLE_DIALECT))).toBe(expected);
});

test.each(['{"a":1,"a":2}', '"\\ud83d"'])('the JSON %s is refused', (json) => {
  expect(() => parseJson(json)).toThrow('Invalid JSON');
});

test('a stored default with half of a surrogate pair reads as its rows would have stored it', () => {
  expect(defaultOf({ name: 'mood', type: STRING, nullable: true, default: '"a\\ud83d"' })).toBe('a\ufffd');
});
