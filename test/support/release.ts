// The source of the previous release, from which tests upgrade.
import { existsSync, mkdirSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { run } from './command.js';

/** Version 0.1.0. */
const COMMIT = '535e227d5d447423e37547acd039b84cd231228a';
const cwd = fileURLToPath(new URL('../..', import.meta.url));

/** Unpacks it from this repository's history into the directory, unless that exists. */
export async function unpackRelease(directory: string): Promise<string> {
  if (existsSync(directory)) return directory;
  const isShallow = (await run(['git', 'rev-parse', '--is-shallow-repository'], { cwd })).trim() === 'true';
  if (isShallow) await run(['git', 'fetch', '--unshallow'], { cwd });
  mkdirSync(directory, { recursive: true });
  await run(['bash', '-o', 'pipefail', '-c', 'git archive "$1" | tar -x -C "$2"', 'bash', COMMIT, directory], { cwd });
  return directory;
}
