// Builds the Go programs that tests and benchmarks use. This comes before entering the lab, which has no way out.
import { homedir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { run } from '../support/command.js';
import { isInLab } from './lab.js';

/** Takes a Go module's directory, from the root of the project, and returns the path of its program. */
export async function buildGoTool(directory: string): Promise<string> {
  const cache = join(process.env.XDG_CACHE_HOME ?? join(homedir(), '.cache'), 'kvstore');
  const program = join(cache, directory.replaceAll('/', '-'));
  const cwd = fileURLToPath(new URL(`../../${directory}`, import.meta.url));
  if (!isInLab()) await run(['go', 'build', '-buildvcs=false', '-trimpath', '-o', program, '.'], { cwd });
  return program;
}
