// Builds the Go programs that benchmarks and tests use, into a cache outside the checkout.
import { execFile } from 'node:child_process';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';

/** `directory` is a Go module's, from the root of the project, where npm runs its scripts. */
export const goToolPath = (directory: string): string =>
  join(process.env.XDG_CACHE_HOME ?? join(homedir(), '.cache'), 'kvstore', directory.replaceAll('/', '-'));

export async function buildGoTool(directory: string): Promise<string> {
  const program = goToolPath(directory);
  await promisify(execFile)('go', ['build', '-buildvcs=false', '-trimpath', '-o', program, '.'], { cwd: directory });
  return program;
}
