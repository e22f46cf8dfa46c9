// Installs the system programs that a suite needs, on Debian and its kin.
import { existsSync } from 'node:fs';
import { run } from './command.js';

/** Takes each package with a program that shows it, or an equivalent, to be there. */
export async function installPackages(packages: Record<string, string>, signal?: AbortSignal): Promise<void> {
  const missing = Object.entries(packages).flatMap(([name, program]) => (existsSync(program) ? [] : [name]));
  if (missing.length === 0) return;
  console.error(`Installing ${missing.join(', ')}...`);
  const aptGet = ['apt-get', '--yes', '--option=DPkg::Lock::Timeout=300'];
  await run([...aptGet, 'update'], { signal });
  // Never aborted: killing dpkg midway would leave the machine's packages half configured.
  await run([...aptGet, 'install', '--no-install-recommends', ...missing], {
    env: { DEBIAN_FRONTEND: 'noninteractive' },
  });
}
