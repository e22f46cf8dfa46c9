import { execFileSync } from 'node:child_process';
import { mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { temporaryDirectory } from '../../storage-node/engine/testing/test-environment.js';

test('the examples of docs/engine.md print what their comments say', () => {
  const blocks = [...readFileSync('docs/engine.md', 'utf8').matchAll(/^```js\n(.*?)^```/gms)];
  const program = blocks.map(([, code]) => code).join('\n');
  const expected = [...program.matchAll(/console\.log\(.*\); \/\/ (.*)/g)].map(([, line]) => `${line}\n`);
  const cwd = temporaryDirectory();
  mkdirSync(join(cwd, 'node_modules'));
  symlinkSync(process.cwd(), join(cwd, 'node_modules/kvstore'));
  writeFileSync(join(cwd, 'examples.mjs'), program);
  const printed = execFileSync(process.execPath, ['examples.mjs'], { cwd, encoding: 'utf8', env: { NO_COLOR: '1' } });
  expect(expected.length).toBeGreaterThan(10);
  expect(printed).toBe(expected.join(''));
});
