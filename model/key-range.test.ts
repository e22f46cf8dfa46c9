import { describe, expect, it } from 'vitest';
import { formatKeyPath, parseKeyPath } from './key-path.js';
import { formatKeyRange, inKeyRange, parseKeyRange, prefixRange } from './key-range.js';

describe('the text of a key', () => {
  it.each([
    ['/a', ['a'], []],
    ['/a/b/-/c', ['a', 'b'], ['c']],
    ['/', [''], []],
    ['/%2D/a%2Fb%20%25/-//é-', ['-', 'a/b %'], ['', 'é-']],
  ])('%s reads and writes back', (text, major, minor) => {
    expect(parseKeyPath(text)).toEqual({ major, minor });
    expect(formatKeyPath({ major, minor })).toBe(text);
  });

  it.each(['', 'a/b', '/-/a', '/a/-/b/-/c', '/100%'])('%j is refused', (text) => {
    expect(() => parseKeyPath(text)).toThrow(expect.objectContaining({ code: 'INVALID_ARGUMENT' }));
  });
});

describe('a key range', () => {
  it.each(['I/alpha/beta/E', 'E//0123/I', 'I/chi/', 'E//', '/chi/E', '//I', 'I/a%2Fb/a%2Fb/I'])(
    '%s reads and writes back',
    (text) => {
      expect(formatKeyRange(parseKeyRange(text))).toBe(text);
    },
  );

  it.each(['', '/', 'I/b/a/I', 'I/a/a/E', 'X/a/b/I', 'I/a/b/c/I'])('%j is refused', (text) => {
    expect(() => parseKeyRange(text)).toThrow(expect.objectContaining({ code: 'INVALID_ARGUMENT' }));
  });

  it('takes in longer components only as a prefix', () => {
    const has = (range, key) => inKeyRange(range, parseKeyPath('/p'), parseKeyPath(key));
    expect(has(prefixRange('b'), '/p/ba')).toBe(true);
    expect(has(parseKeyRange('I/a/b/I'), '/p/ba')).toBe(false);
    expect(has(parseKeyRange('I/a/b/I'), '/p/-/b/z')).toBe(true);
    expect(has(parseKeyRange('I/a/b/I'), '/q/b')).toBe(false);
    expect(has(parseKeyRange('I/a/b/I'), '/p')).toBe(false);
  });
});
