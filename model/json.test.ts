import { expect, test } from 'vitest';
import { formatJson, parseJson } from './json.js';
import { kindOf } from './value.js';

test.each([
  ['-2147483648', 'INTEGER'],
  ['2147483648', 'LONG'],
  ['9223372036854775807', 'LONG'],
  ['9223372036854775808', 'NUMBER'],
  ['1.0', 'DOUBLE'],
  ['-0.0', 'DOUBLE'],
  ['1.7976931348623157E308', 'DOUBLE'],
  ['-Infinity', 'DOUBLE'],
  ['0.12345678901234567890123', 'NUMBER'],
  ['1E-400', 'NUMBER'],
  ['{"__proto__":{"a":null},"b":["\\n\\"é"]}', 'MAP'],
])('%s is a %s, and is written as it was read', (text, kind) => {
  expect([kindOf(parseJson(text)), formatJson(parseJson(text))]).toEqual([kind, text]);
});

test.each(['', '01', '1.', '[1,]', '{"a" 1}', '{a:1}', '"\\x"', '"a', '"a\nb"', 'nul', '1 2'])(
  '%j is refused',
  (text) => {
    expect(() => parseJson(text)).toThrow(expect.objectContaining({ code: 'INVALID_ARGUMENT' }));
  },
);

test.each(['['.repeat(100_000), '1e99999999999', `0.${'1'.repeat(20_000)}`])('text %# is past a limit', (text) => {
  expect(() => parseJson(text)).toThrow(expect.objectContaining({ code: 'LIMIT_EXCEEDED' }));
});
