import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { expect, test } from 'vitest';
import { Decimal } from './decimal.js';
import { heapBytesOf } from './heap-size.js';
import { parseJson } from './json.js';
import { Instant } from './timestamp.js';
import { Double, EnumValue, RecordValue } from './value.js';

setFlagsFromString('--expose-gc');
const collect = runInNewContext('gc');
const SAMPLE_BYTES = 4_000_000;
const TYPE = {};
/** Or one test's values might be collected while the next measures. */
const kept = [];

function usedBytes() {
  // The second waits until the buffers that the first found have been freed.
  collect();
  collect();
  const { heapUsed, arrayBuffers } = process.memoryUsage();
  return heapUsed + arrayBuffers;
}

function ratioOf(make) {
  const values = new Array(Math.ceil(SAMPLE_BYTES / heapBytesOf(make(1)))).fill(null);
  kept.push(values);
  const before = usedBytes();
  for (let i = 0; i < values.length; i++) values[i] = make(i);
  const measured = usedBytes() - before + 8 * values.length;
  return values.reduce((sum, value) => sum + heapBytesOf(value), 0) / measured;
}

const flat = (text) => Buffer.from(text).toString();

test.each([
  ['a LONG', (i) => BigInt(i) << 33n],
  ['a DOUBLE', (i) => new Double(i + 0.5)],
  ['a NUMBER', (i) => new Decimal(`${i}.123456789012345`)],
  ['a timestamp', (i) => new Instant(4e9 + i, i, 9)],
  ['a symbol', (i) => new EnumValue(TYPE, i)],
  ['ASCII text', (i) => flat(`${i}`.padEnd(100, 'e'))],
  ['other text', (i) => flat(`${i}`.padEnd(100, 'ж'))],
  ['bytes', (i) => Buffer.allocUnsafe(100).fill(i)],
  ['an empty object', () => parseJson('{}')],
  ['a small object', (i) => parseJson(`{"level":${i}}`)],
  ['an object of nine', (i) => parseJson(`{${Array.from({ length: 9 }, (_, n) => `"name${n}":${i}`).join()}}`)],
  ['a short array', (i) => parseJson(`[${i}]`)],
  ['a long array', (i) => parseJson(`[${Array(100).fill(i).join()}]`)],
  ['a row', (i) => new RecordValue(TYPE, parseJson(`[${i},"customer ${i}",1.5,{"tags":["new","red"]}]`))],
])('the size of %s is close to what V8 takes, and not much below', (_, make) => {
  // The test runner's own memory comes and goes too.
  const [, ratio] = [0, 1, 2].map(() => ratioOf(make)).sort((a, b) => a - b);
  expect(ratio).toBeGreaterThan(0.85);
  expect(ratio).toBeLessThan(1.5);
});
