// The manual's pages and their examples, for the tests that run them.
import { mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { run } from './command.js';

export const PAGES = [
  'README.md',
  ...readdirSync('docs').flatMap((name) => (name.endsWith('.md') ? `docs/${name}` : [])),
];

/** The page's fenced blocks in one language, in order. */
export function blocksOf(page: string, language: string): string[] {
  const blocks = [...readFileSync(page, 'utf8').matchAll(/^```(\w*)\n(.*?)^```/gms)];
  return blocks.filter(([, given]) => given === language).map(([, , code]) => code);
}

/** Runs a program in `cwd`, as one that depends on the package would run, and returns what it printed. */
export function runAsUser(program: string, cwd: string, env: Record<string, string> = {}): Promise<string> {
  mkdirSync(join(cwd, 'node_modules'), { recursive: true });
  symlinkSync(process.cwd(), join(cwd, 'node_modules/kvstore'));
  writeFileSync(join(cwd, 'example.mjs'), program);
  return run([process.execPath, 'example.mjs'], { cwd, env: { FORCE_COLOR: '0', ...env } });
}
