import { readdirSync, readFileSync } from 'node:fs';
import { BinaryWriter } from '@bufbuild/protobuf/wire';
import { expect, test } from 'vitest';
import { ProtoWriter } from './proto-writer.js';
import { pick, seededRandom } from '../runtime/random.js';

const SAMPLES = {
  uint32: [0, 127, 128, 16_384, 2 ** 32 - 1],
  int32: [0, 300, -1, 2 ** 31 - 1, -(2 ** 31)],
  uint64: [0, 128, 2 ** 32, 2 ** 35 + 5, Number.MAX_SAFE_INTEGER, '7', 2n ** 64n - 1n],
  int64: [1, -1, 1_700_000_000_000, Number.MIN_SAFE_INTEGER],
  bool: [true, false],
  double: [0, -1.5, Number.NaN],
  string: ['', 'key', 'é', '\u0100', '\ud800', '🐈', 'x'.repeat(41), 'é'.repeat(20_000)],
  bytes: [Buffer.alloc(0), Buffer.alloc(127, 1), Buffer.alloc(20_000, 2)],
  raw: [Buffer.from([8, 1])],
};

test('it writes the bytes that the library does', () => {
  const random = seededRandom(1);
  const ours = new ProtoWriter();
  for (let round = 0; round < 300; round++) {
    const writers = [ours, new BinaryWriter()];
    const writeSome = (depth) => {
      while (random.fraction() < 0.75) {
        const [method, values] = pick(random, Object.entries(SAMPLES));
        const value = pick(random, values);
        for (const writer of writers) writer[method](value);
        if (depth === 3 || random.fraction() < 0.7) continue;
        for (const writer of writers) writer.fork();
        writeSome(depth + 1);
        for (const writer of writers) writer.join();
      }
    };
    writeSome(0);
    expect(ours.finish().equals(writers[1].finish()), `round ${round}`).toBe(true);
  }
});

test.each([
  ['uint32', -1],
  ['uint32', 1.5],
  ['uint32', 2 ** 32],
  ['int32', 2 ** 31],
  ['uint64', -1],
  ['int64', 0.5],
])('%s refuses %d', (method, value) => {
  expect(() => new ProtoWriter()[method](value)).toThrow(/invalid|integer/);
});

test('the generated encoders call no method that it lacks', () => {
  const directory = new URL('../proto/gen/', import.meta.url);
  const sources = readdirSync(directory, { recursive: true }).filter((name) => name.endsWith('.ts'));
  const calls = sources.flatMap((name) => [
    ...readFileSync(new URL(name, directory), 'utf8').matchAll(/writer(?:\.uint32\(\d+\))?\.(\w+)\(/g),
  ]);
  const methods = new Set(calls.map(([, method]) => method));
  expect(methods).toContain('string');
  expect([...methods].filter((method) => !(method in ProtoWriter.prototype))).toEqual([]);
});
