import { expect, test } from 'vitest';
import { coerce } from './coerce.js';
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
  ['"1999-12-31T23:59:59.95+01:00"', time(1), '"1999-12-31T23:00:00.0"'],
  ['"9999-12-31T23:59:59.9"', time(0), '"9999-12-31T23:59:59"'],
  ['-1', time(9), '"1969-12-31T23:59:59.999000000"'],
  ['{"B":["x"],"other":1}', record, '{"a":7,"b":["x"]}'],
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
  ['NaN', NUMBER, 'NUMBER'],
  ['1', STRING, 'STRING'],
  ['"not base64"', BINARY, 'BINARY'],
  ['"2023-02-29"', time(3), 'TIMESTAMP(3)'],
  ['{"a":null}', record, 'v.a cannot be null'],
  ['{"b":["x",2]}', record, 'v.b[1] must be'],
])('%s is refused', (json, type, words) => {
  expect(() => coerce(parseJson(json), type, 'v')).toThrow(words);
});
