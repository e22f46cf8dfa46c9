import { expect, test } from 'vitest';
import { below, pick, seededRandom } from '../../../runtime/random.js';
import { Frame, NO_ENVIRONMENT } from '../eval/frame.js';
import { matches } from './regex-match.js';
import { compilePattern } from './regex-pattern.js';

const like = (text: string, pattern: string, flags = '', frame = new Frame(NO_ENVIRONMENT)) =>
  matches(compilePattern(pattern, flags), text, frame);

test('seeded patterns match as the runtime’s own do, also across words of the bit set', () => {
  const random = seededRandom(1);
  const some = (most: number, choices: string[]) =>
    Array.from({ length: below(random, most) }, () => pick(random, choices)).join('');
  let matched = 0;
  for (let i = 0; i < 2500; i++) {
    const prefix = 'c'.repeat(pick(random, [0, 27, 30, 60]));
    const pattern = prefix + some(8, ['a', 'B', '.', 'a*', 'b*', '.*', '😀*', '\\.']);
    const text = prefix + some(6, ['a', 'b', 'B', '.', '\n', '😀']);
    const flags = pick(random, ['', 'i', 's']);
    const expected = new RegExp(`^${pattern}$`, `u${flags}`).test(text);
    expect(like(text, pattern, flags), `${pattern} ${flags} on ${JSON.stringify(text)}`).toBe(expected);
    matched += Number(expected);
  }
  expect(matched).toBeGreaterThan(150);
});

test('a pattern that would make a backtracking matcher hang takes steps in proportion to the text', () => {
  const frame = new Frame(NO_ENVIRONMENT);
  expect(like('a'.repeat(100_000), `${'a*.*'.repeat(127)}b`, '', frame)).toBe(false);
  expect(like(`${'a'.repeat(100_000)}b`, `${'a*.*'.repeat(127)}b`)).toBe(true);
  expect(frame.steps).toBeLessThanOrEqual(200_000);
});

test.each(['(a*)*', 'a{2}', '*a', 'a\\', '\\w', 'a'.repeat(513)])('the pattern %# is refused', (pattern) => {
  expect(() => like('a', pattern)).toThrow(expect.objectContaining({ code: 'QUERY_ERROR' }));
});
