// Starts and removes a cluster, from outside. Everything in it descends from one process that has namespaces
// of its own, so when that process dies the kernel takes the pods, mounts, links and firewall rules with it.
import { spawn } from 'node:child_process';
import { closeSync, existsSync, mkdirSync, openSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { createCgroups, hierarchies, removeCgroups } from './cgroups.js';
import { sendOrder } from './control.js';
import { clustersDirectory, type Layout, layoutOf, repositoryRoot } from './layout.js';
import { poll } from './poll.js';

export type Lifetime = 'this-process' | 'until-stopped';

const supervisor = fileURLToPath(new URL('inside/main.ts', import.meta.url));

export function checkMachine(): void {
  const otherwise = 'docs/testing-kubernetes.md tells how to use a cluster of your own instead';
  if (process.platform !== 'linux' || process.arch !== 'x64' || process.getuid?.() !== 0) {
    throw new Error(`starting a cluster needs root on x86-64 Linux; ${otherwise}`);
  }
  if (!hierarchies().some(({ controllers }) => controllers === 'memory')) {
    throw new Error(`starting a cluster needs control groups version 1; ${otherwise}`);
  }
}

/** Returns once pods can run. */
export async function startCluster(layout: Layout, lifetime: Lifetime, signal: AbortSignal): Promise<void> {
  mkdirSync(layout.logs, { recursive: true, mode: 0o700 });
  const joinCgroups = 'for group in $CGROUPS; do echo $$ > "$group/cgroup.procs"; done; exec "$@"';
  const unshare = [
    'unshare',
    '--net',
    '--mount',
    '--pid',
    '--ipc',
    '--uts',
    '--cgroup',
    '--mount-proc',
    '--kill-child',
  ];
  // Container shims outlive their parents, and tini reaps them.
  const init = ['tini', '--', process.execPath, '--import=tsx', supervisor, layout.name, lifetime];
  const log = openSync(join(layout.logs, 'supervisor.log'), 'a');
  const child = spawn('sh', ['-ec', joinCgroups, 'sh', ...unshare, ...init], {
    cwd: repositoryRoot,
    env: { PATH: '/usr/sbin:/usr/bin:/sbin:/bin', CGROUPS: createCgroups(layout).join(' ') },
    // The supervisor of a cluster that lives as long as this process exits when this pipe closes.
    stdio: [lifetime === 'this-process' ? 'pipe' : 'ignore', log, log],
    detached: true,
  });
  closeSync(log);
  child.unref();
  writeFileSync(layout.pidFile, String(child.pid));

  const died = () => child.exitCode !== null || child.signalCode !== null;
  await poll('Kubernetes to start', 900_000, () => signal.aborted || died() || isRunning(layout));
  signal.throwIfAborted();
  if (died()) throw new Error(`Kubernetes did not start.\n${serverLogTails(layout)}`);
}

export const isRunning = (layout: Layout) =>
  sendOrder(layout, 'ping').then(
    () => true,
    () => false,
  );

export const networkNamespaceOf = (layout: Layout) => `/proc/${readFileSync(layout.pidFile, 'utf8')}/ns/net`;

export function serverLogTails(layout: Layout): string {
  const tail = (file: string) => readFileSync(join(layout.logs, file), 'utf8').split('\n').slice(-12).join('\n');
  return readdirSync(layout.logs)
    .filter((file) => file.endsWith('.log'))
    .map((file) => `--- ${file}\n${tail(file)}`)
    .join('\n');
}

export async function removeCluster(layout: Layout): Promise<void> {
  await removeCgroups(layout);
  rmSync(layout.root, { recursive: true, force: true });
}

/** The layout of a cluster that lives as long as this process. */
export const layoutOfThisRun = () => layoutOf(`run-${process.pid}`);

/** A run that was killed outright took its processes with it, but could not remove its files. */
export async function removeAbandonedClusters(): Promise<void> {
  for (const name of existsSync(clustersDirectory) ? readdirSync(clustersDirectory) : []) {
    const [, pid] = /^run-(\d+)$/.exec(name) ?? [];
    if (pid && (Number(pid) === process.pid || !existsSync(`/proc/${pid}`))) await removeCluster(layoutOf(name));
  }
}
