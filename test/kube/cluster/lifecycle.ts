// Starts and removes a cluster, from outside. Everything in it descends from one process that has namespaces
// of its own, so when that process dies the kernel takes the pods, mounts, links and firewall rules with it.
import { spawn } from 'node:child_process';
import { closeSync, existsSync, mkdirSync, openSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { rm } from 'node:fs/promises';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { createCgroups, hierarchies, removeCgroups } from './cgroups.js';
import { sendOrder } from './control.js';
import { clustersDirectory, type Layout, layoutOf, repositoryRoot } from './layout.js';
import { poll } from './poll.js';

const program = (file: string, layout: Layout) => [
  '--import=tsx',
  fileURLToPath(new URL(file, import.meta.url)),
  layout.name,
];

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
export async function startCluster(layout: Layout, signal: AbortSignal): Promise<void> {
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
  const init = ['tini', '--', process.execPath, ...program('inside/main.ts', layout)];
  const log = openSync(join(layout.logs, 'supervisor.log'), 'a');
  const child = spawn('sh', ['-ec', joinCgroups, 'sh', ...unshare, ...init], {
    cwd: repositoryRoot,
    env: { PATH: '/usr/sbin:/usr/bin:/sbin:/bin', CGROUPS: createCgroups(layout).join(' ') },
    stdio: ['ignore', log, log],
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
  // The kernel may still be taking down an image build that was killed a moment ago.
  await rm(layout.root, { recursive: true, force: true, maxRetries: 5 });
}

/** Lends `use` the layout of a cluster that is removed afterwards, however this process ends. */
export async function withTemporaryCluster<T>(use: (layout: Layout) => Promise<T>): Promise<T> {
  await removeAbandonedClusters();
  const layout = layoutOf(`run-${process.pid}`);
  const janitor = spawn(process.execPath, program('janitor.ts', layout), {
    cwd: repositoryRoot,
    stdio: ['pipe', 'ignore', 'ignore'],
    detached: true,
  });
  try {
    return await use(layout);
  } finally {
    await removeCluster(layout).finally(() => janitor.kill());
  }
}

/** What a power cut left, or a kill that took the janitor too. */
async function removeAbandonedClusters(): Promise<void> {
  for (const name of existsSync(clustersDirectory) ? readdirSync(clustersDirectory) : []) {
    const [, pid] = /^run-(\d+)$/.exec(name) ?? [];
    if (pid && (Number(pid) === process.pid || !existsSync(`/proc/${pid}`))) await removeCluster(layoutOf(name));
  }
}
