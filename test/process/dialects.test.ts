// The manual's table of the two dialects, the code and the conformance lists speak of the same differences.
import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { ORACLE_DIALECT } from '../../model/dialect.js';
import { readList } from '../conformance/expected-failures.js';

const [, section] = readFileSync('docs/moving-from-oracle.md', 'utf8').split(
  /^## (?:The two dialects|What differs.*)$/m,
);
const documented = [...section.matchAll(/^\| `(\w+)` \|/gm)].map(([, name]) => name);

test('the manual has each difference between the dialects', () => {
  expect(documented).toEqual([...Object.keys(ORACLE_DIALECT).filter((field) => field !== 'name'), 'signs']);
});

test('a case that fails only on our own port does so by a documented difference', () => {
  const reasons = Object.keys(readList('own-port'));
  expect(reasons.length).toBeGreaterThan(0);
  expect(documented).toEqual(expect.arrayContaining(reasons));
});
