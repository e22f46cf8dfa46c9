// A cluster's control groups. They lie beneath those of the process that starts it, so the cluster stays
// within its caller's limits, and they list exactly the processes that belong to it.
import { existsSync, mkdirSync, readdirSync, readFileSync, rmdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { killIfAlive } from '../../support/command.js';
import type { Layout } from './layout.js';
import { poll } from './poll.js';

const lines = (file: string) => readFileSync(file, 'utf8').split('\n').filter(Boolean);

/** The version 1 hierarchies this process is in: how each is mounted, and the group within it. */
export function hierarchies() {
  return lines('/proc/self/cgroup')
    .map((line) => line.split(':') as [string, string, string])
    .filter(([, controllers]) => controllers !== '')
    .map(([, controllers, group]) => ({
      controllers,
      mountPoint: join('/sys/fs/cgroup', controllers.replace('name=', '')),
      group,
    }));
}

/** Returns the new groups' directories. */
export function createCgroups(layout: Layout): string[] {
  const groups = hierarchies()
    .filter(({ mountPoint }) => existsSync(mountPoint))
    .map(({ mountPoint, group }) => join(mountPoint, group, `kvstore-kube-${layout.name}`));
  writeFileSync(layout.cgroupList, groups.join('\n'));
  for (const group of groups) {
    mkdirSync(group, { recursive: true });
    // A new cpuset is empty, and admits no process until it is filled.
    for (const file of ['cpuset.cpus', 'cpuset.mems'].filter((name) => existsSync(join(group, name)))) {
      writeFileSync(join(group, file), readFileSync(join(dirname(group), file)));
    }
    // By default a group weighs as much as one process, and on a busy machine the whole cluster would starve.
    if (existsSync(join(group, 'cpu.shares'))) writeFileSync(join(group, 'cpu.shares'), String(4 * 1024));
  }
  return groups;
}

/** Kills every process of the cluster, and returns once they and their groups are gone. */
export async function removeCgroups(layout: Layout): Promise<void> {
  if (!existsSync(layout.cgroupList)) return;
  await poll("the cluster's processes to end", 60_000, () => {
    const groups = lines(layout.cgroupList).filter(existsSync).flatMap(deepestFirst);
    const pids = groups.flatMap((group) => lines(join(group, 'cgroup.procs')));
    for (const pid of new Set(pids)) killIfAlive(Number(pid));
    for (const group of groups) rmdirSync(group);
    return true;
  });
}

function deepestFirst(group: string): string[] {
  const children = readdirSync(group, { withFileTypes: true }).filter((entry) => entry.isDirectory());
  return [...children.flatMap((child) => deepestFirst(join(group, child.name))), group];
}
