import { expect, test } from 'vitest';
import { evaluate } from '../testing/evaluate.js';

test.each([
  ['7 / 2', '3'],
  ['7 div 2', '3.5'],
  ['7 / 2 * 1.0', '3.5'],
  ['2147483647 + 1', '2147483648'],
  ['2147483647 * 2147483647 * 2147483647 / 2147483647', '4611686014132420609'],
  ['9223372036854775807 + 1', '9223372036854775808'],
  ['-(-2147483647 - 1) || " " || abs(-9223372036854775807 - 1)', '"2147483648 9223372036854775808"'],
  ['9007199254740993 * 1.0', '9007199254740993'],
  ['123456.78n + 0.01', '123456.79'],
  ['1e40n + 1e-40n', `1${'0'.repeat(40)}.${'0'.repeat(39)}1`],
  ['1n + 19.99 * 3', '60.97'],
  ['2n / 3', `0.${'6'.repeat(33)}7`],
  ['round(12345678901234567890.125n, 2) || " " || trunc(-99.999n, -1)', '"12345678901234567890.13 -90"'],
  ['round(1.005, 2) || " " || round(1e308, 5) || " " || round(49, -400)', '"1.01 1.0E308 0.0"'],
  ['round(9007199254740993)', '9007199254740993'],
  ['5--1', '6'],
  ['5 -- 1', '5'],
  ['5 --one\n--2\n + 1', '6'],
  ['2 IN [1, 2]', 'true'],
  ['(1, "b") IN [[1, "a"], [1, "b"]]', 'true'],
  ['9007199254740993 + 0', '9007199254740993'],
  ['9007199254740993 > 9007199254740992.0', 'true'],
  ['1 + seq_concat()', ''],
  ['sqrt({"a": "x"}.a) = 1 OR true', 'true'],
  ['sqrt({"a": "x"}.a) = 1 AND true', 'NULL'],
  ['{"a": 1}.a != "1"', 'true'],
  ['[1, 2] < [1, 2, 0]', 'true'],
  ['[5, 6, 7, 8][1:2]', '6 7'],
  ['[5, 6, 7, 8][size($) - 1]', '8'],
  ['[{"a": 1}, [{"a": 2}], 3].a', '1 2'],
  ['{"b": 1, "a": 2, "c": 3}.keys($value < 3)', '"a" "b"'],
  ['{"constructor": 1}.toString', ''],
  ['seq_transform([1, 2][], seq_transform([10, 20][], $sq1 + $))', '11 21 12 22'],
  ['(1, "b") IN ((1, "a"), (1.0, "b"))', 'true'],
  ['CASE WHEN 1 BETWEEN 2 AND 3 THEN 1 END', ''],
  ['[1, 2.5] IS OF TYPE (ARRAY(NUMBER))', 'true'],
  ['CAST(-2.9 AS INTEGER) || " " || CAST(1e7 AS STRING)', '"-2 1.0E7"'],
  ['substring("a😀bc", 1, 2) || index_of("😀😀x", "x")', '"😀b2"'],
  ['seq_sort([true, "a", null, 2, 1.5][])', '1.5 2 "a" true null'],
  ['seq_avg([9000000000000000000, 7000000000000000000][])', '8000000000000000000'],
  ['round(-2.5) || trunc(1.239, 2)', '"-3.01.23"'],
  ['timestamp_add("2024-01-31", "1 month 1 nanosecond")', '"2024-02-29T00:00:00.000000001Z"'],
  ['timestamp_floor("2021-01-02T05:00:00", "iweek")', '"2020-12-28T00:00:00Z"'],
  ['timestamp_bucket("1969-12-31T23:59:00", "2 hours")', '"1969-12-31T22:00:00.000000000Z"'],
  ['isoweek("2027-01-01") || get_duration(-61000)', '"53- 1 minute 1 second"'],
  [
    `format_timestamp("2024-07-04T03:05:00", "EEE d MMM yy, h:mm a XXX", "Europe/Paris")`,
    '"Thu 4 Jul 24, 5:05 AM +02:00"',
  ],
  [`parse_to_timestamp("20240310 02:30 America/Denver", "yyyyMMdd HH:mm[:ss] VV")`, '"2024-03-10T09:30:00.000000000Z"'],
])('%s', (expression, expected) => {
  expect(evaluate(expression)).toBe(expected);
});

test.each([
  ['CAST(1e10 AS INTEGER)', 'cannot be cast'],
  ['CAST(3000000000 AS INTEGER)', 'cannot be cast'],
  ['CAST(0.0 / 0 AS LONG)', 'cannot be cast'],
  ['CAST(1e300 AS FLOAT)', 'cannot be cast'],
  ['CAST("yes" AS BOOLEAN)', 'cannot be cast'],
  ['CAST({"a": 1, "b": 2} AS RECORD(a INTEGER))', 'no field named b'],
  ['1 != "1"', 'cannot be compared'],
  ['sqrt("x")', 'must be a number'],
  ['year("last week")', 'must be a time'],
  ['{"a": 1, "a": 2}', 'two fields'],
  ['1e9000n + 1e-9000n', 'more than 10000 digits'],
  ['"\\ud83d"', 'surrogate'],
])('%s is refused', (expression, words) => {
  expect(() => evaluate(expression)).toThrow(words);
});

const nested = (inner: string, times: number, wrap: (text: string) => string) =>
  Array.from({ length: times }).reduce(wrap, inner);

test.each([
  ['a sequence', nested('1', 40, (inner) => `seq_transform([1, 2][], ${inner})`)],
  ['an array', nested('1', 40, (inner) => `seq_transform(${inner}, [$, $])`)],
  ['a string', nested('"ab"', 40, (inner) => `seq_transform(${inner}, $ || $)`)],
  ['a replacement', nested('"aaaa"', 8, (inner) => `seq_transform(${inner}, replace($, "a", $))`)],
  ['an exponent', nested('10n', 40, (inner) => `seq_transform(${inner}, $ * $)`)],
])('%s that doubles again and again is refused', (_, expression) => {
  expect(() => evaluate(expression)).toThrow(expect.objectContaining({ code: 'LIMIT_EXCEEDED' }));
});
