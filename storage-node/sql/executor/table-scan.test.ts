import { expect, test } from 'vitest';
import { scanTable } from './table-scan.js';

test('a span whose last chunk is empty does not take the scan back to its start', async () => {
  const key = (text: string) => Buffer.from(text);
  // The rest of the first span is of other partitions, or has expired.
  const chunks = [{ items: [{ key: key('a1') }], resume: key('a1') }, { items: [] }, { items: [] }];
  const reader = { scanRows: () => chunks.shift() };
  const spans = [
    { from: key('a'), to: key('b') },
    { from: key('c'), to: key('d') },
  ];
  const positions = [];
  for await (const chunk of scanTable(reader, { access: {}, spans }, undefined, () => 1000)) {
    positions.push(...chunk.map(({ position }) => position.toString()));
  }
  expect(positions).toEqual(['a1', 'c']);
});
