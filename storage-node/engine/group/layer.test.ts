import { expect, test } from 'vitest';
import { hashOf } from './layer.js';
import { WriteBatch } from './write-batch.js';

function keysWithOneHash() {
  const seen = new Map();
  for (let number = 0; ; number++) {
    const key = Buffer.from((Math.imul(number, 2_654_435_761) >>> 0).toString(36));
    const hash = hashOf(key, 0, key.length);
    if (seen.has(hash)) return [seen.get(hash), key];
    seen.set(hash, key);
  }
}

test('two keys with one hash keep their own values', () => {
  const [first, second] = keysWithOneHash();
  const batch = new WriteBatch({ comparatorOf: () => undefined }, { get: () => undefined });
  batch.put('tree', first, Buffer.from('one'));
  expect(batch.get('tree', second)).toBeUndefined();
  batch.put('tree', second, Buffer.from('two'));
  expect([first, second].map((key) => batch.get('tree', key))).toEqual([Buffer.from('one'), Buffer.from('two')]);
});
