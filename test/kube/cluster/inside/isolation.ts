// Furnishes the new namespaces, so that the servers find a machine of their own and cannot change the real one.
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { hierarchies } from '../cgroups.js';
import { run } from '../../../support/command.js';
import { type Layout, network, nodeName } from '../layout.js';
import { overlayCommand } from '../overlay.js';

const settingsTheKubeletChanges = [
  'vm/overcommit_memory',
  'vm/panic_on_oom',
  'kernel/panic',
  'kernel/panic_on_oops',
  'kernel/keys/root_maxkeys',
  'kernel/keys/root_maxbytes',
];

const mount = (...args: string[]) => run(['mount', '-n', ...args]);

export async function isolate(layout: Layout): Promise<void> {
  if (process.ppid !== 1) throw new Error('the supervisor runs only in namespaces of its own: use test/kube/run.ts');
  await run(['hostname', nodeName]);
  await divertWrites(layout);
  await mountOwnCgroups();
  await protectKernelSettings(layout);
  // The kubelet's volume mounts must reach containers. unshare has already cut the ties to the host's mounts.
  await mount('--make-rshared', '/');
  await createNetwork();
}

/** Some paths of the kubelet, containerd and the CNI plugins cannot be configured. */
async function divertWrites(layout: Layout): Promise<void> {
  await mount('-t', 'tmpfs', 'tmpfs', '/run');
  for (const directory of ['/var/lib', '/var/log']) {
    await run(overlayCommand(directory, join(layout.root, 'overlays')));
  }
}

/** Mounted afresh in a cgroup namespace, each hierarchy has the cluster's group as its root. */
async function mountOwnCgroups(): Promise<void> {
  await run(['umount', '--lazy', '/sys']);
  await mount('-t', 'sysfs', '-o', 'ro', 'sysfs', '/sys');
  await mount('-t', 'tmpfs', 'tmpfs', '/sys/fs/cgroup');
  for (const { controllers, mountPoint } of hierarchies()) {
    mkdirSync(mountPoint);
    await mount(
      '-t',
      'cgroup',
      '-o',
      controllers.startsWith('name=') ? `none,${controllers}` : controllers,
      'cgroup',
      mountPoint,
    );
  }
}

/** Only net/ belongs to these namespaces. The kubelet insists on changing a few other settings, and gets copies. */
async function protectKernelSettings(layout: Layout): Promise<void> {
  await mount('--bind', '/proc/sys', '/proc/sys');
  await mount('--bind', '/proc/sys/net', '/proc/sys/net');
  await mount('-o', 'remount,bind,ro', '/proc/sys');
  for (const setting of settingsTheKubeletChanges) {
    const [real, copy] = [join('/proc/sys', setting), join(layout.root, setting.replaceAll('/', '.'))];
    writeFileSync(copy, readFileSync(real));
    await mount('--bind', copy, real);
  }
}

/** One bridge and no default route: a packet for any other address has nowhere to go. */
async function createNetwork(): Promise<void> {
  const { bridge, nodeAddress, podRange, serviceRange } = network;
  const commands = [
    'link set lo up',
    // Without an address of its own, a bridge borrows one from a pod, and changes it when that pod goes.
    `link add ${bridge} address 02:00:00:00:00:01 type bridge`,
    `address add ${nodeAddress}/${podRange.split('/')[1]} dev ${bridge}`,
    `link set ${bridge} up`,
    `route add ${serviceRange} dev ${bridge}`,
  ];
  await run(['ip', '-batch', '-'], { input: commands.join('\n') });
  writeFileSync('/proc/sys/net/ipv4/ip_forward', '1');
  // Replies between two pods on the bridge must pass the firewall too, to get the Service's address back.
  writeFileSync('/proc/sys/net/bridge/bridge-nf-call-iptables', '1');
}
