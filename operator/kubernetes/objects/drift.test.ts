import { expect, test } from 'vitest';
import { findDrift, stamped } from './drift.js';

test.for([
  ['fields added by others', { a: 1 }, { a: 1, b: 2 }],
  ['list items that others add or move', { list: [{ name: 'x' }] }, { list: [{ name: 'y' }, { name: 'x', z: 1 }] }],
  ['zero values that the server leaves out', { a: false, b: '', c: [], d: {} }, {}],
  [
    'quantities that the server respells',
    { cpu: '0.5', memory: '1024Mi', n: 2 },
    { cpu: '500m', memory: '1Gi', n: '2' },
  ],
] as const)('%s are not drift', ([, wanted, live]) => expect(findDrift(wanted, live)).toBeUndefined());

test.for([
  ['.a.b', { a: { b: 1 } }, { a: { b: 2 } }],
  ['.a.b', { a: { b: 1 } }, {}],
  ['.flag', { flag: false }, { flag: true }],
  ['.list[0].image', { list: [{ name: 'x', image: 'a' }] }, { list: [{ name: 'x', image: 'b' }] }],
  ['.args', { args: ['a'] }, { args: ['a', 'b'] }],
  ['.spec.selector', { spec: { selector: { a: 'b' } } }, { spec: { selector: { a: 'b', c: 'd' } } }],
  ['.memory', { memory: '1G' }, { memory: '1Gi' }],
] as const)('finds drift at %s', ([path, wanted, live]) => expect(findDrift(wanted, live)).toBe(path));

test('a field that is no longer wanted is drift', () => {
  const before = stamped({ metadata: { name: 'a', labels: { old: 'label' } } });
  expect(findDrift(stamped({ metadata: { name: 'a' } }), before)).toBeDefined();
});
