// Machines to break: each is a network namespace and an ext4 file system of its own. They are made inside private
// network and mount namespaces with no route out, and vanish with this process.
import { type ChildProcess, execFileSync, spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, mkdirSync, mkdtempSync, openSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { run } from '../support/command.js';
import { installPackages } from '../support/debian-packages.js';

const SUBNET = '10.77.0';
/** Where the test itself, with its clients and the control loop, is on the lab's network. */
export const OWN_ADDRESS = `${SUBNET}.1`;
const DISK_BYTES = 2 * 1024 ** 3;
/** A frozen file system would hold its processes for ever, so a watchdog thaws it even if the test is killed. */
const LONGEST_FREEZE_S = 30;
/** EXT4_IOC_SHUTDOWN with NOLOGFLUSH: the file system stops dead, and whatever was not synced is lost. */
const CUT_POWER = "import fcntl,os,struct,sys; fcntl.ioctl(os.open(sys.argv[1], 0), 0x8004587d, struct.pack('I', 2))";

const sh = (...command: string[]) => void execFileSync(command[0], command.slice(1), { stdio: 'pipe' });

export const isInLab = () => process.env.KVSTORE_LAB_PARENT === String(process.ppid);

/** Runs this same program again inside new namespaces, and returns only there. */
export async function enterLab(): Promise<Lab> {
  if (isInLab()) return new Lab();
  if (process.getuid?.() !== 0) throw new Error('This needs root on Linux, to make namespaces and loop devices.');
  await installPackages({ iproute2: '/bin/ip', nftables: '/usr/sbin/nft', e2fsprogs: '/sbin/mkfs.ext4' });
  const command = ['--net', '--mount', process.execPath, ...process.execArgv, ...process.argv.slice(1)];
  const inside = spawn('unshare', command, {
    stdio: 'inherit',
    env: { ...process.env, KVSTORE_LAB_PARENT: String(process.pid) },
  });
  for (const signal of ['SIGINT', 'SIGTERM'] as const) process.on(signal, () => inside.kill(signal));
  const [status] = await once(inside, 'exit');
  process.exit(status ?? 1);
}

export class Lab {
  readonly directory = mkdtempSync(join(tmpdir(), 'kvstore-lab-'));
  readonly #machines = new Set<Machine>();
  #serial = 1;

  constructor() {
    mkdirSync('/run/netns', { recursive: true });
    sh('mount', '-t', 'tmpfs', 'tmpfs', '/run/netns');
    sh('ip', 'link', 'set', 'lo', 'up');
    sh('ip', 'link', 'add', 'lab', 'address', '02:00:00:00:00:01', 'up', 'type', 'bridge');
    sh('ip', 'address', 'add', `${OWN_ADDRESS}/24`, 'dev', 'lab');
    for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => process.exit(1));
    process.on('exit', () => {
      for (const machine of this.#machines) machine.destroy();
      rmSync(this.directory, { recursive: true, force: true });
    });
  }

  addMachine() {
    const machine = new Machine(this.directory, ++this.#serial);
    this.#machines.add(machine);
    return machine;
  }
}

export class Machine {
  readonly address: string;
  readonly disk: string;
  readonly logFile: string;
  process: ChildProcess | undefined;
  readonly #name: string;
  readonly #image: string;
  #watchdog: ChildProcess | undefined;
  #cuts = 0;
  #destroyed = false;

  constructor(directory: string, number: number) {
    const name = `machine${number}`;
    this.#name = name;
    this.address = `${SUBNET}.${number}`;
    this.disk = join(directory, name);
    this.logFile = `${this.disk}.log`;
    this.#image = `${this.disk}.img`;
    sh('ip', 'netns', 'add', name);
    sh('ip', 'link', 'add', name, 'master', 'lab', 'up', 'type', 'veth', 'peer', 'eth0', 'netns', name);
    sh('ip', '-n', name, 'address', 'add', `${this.address}/24`, 'dev', 'eth0');
    for (const device of ['lo', 'eth0']) sh('ip', '-n', name, 'link', 'set', device, 'up');
    mkdirSync(this.disk);
    sh('truncate', `--size=${DISK_BYTES}`, this.#image);
    sh('mkfs.ext4', '-q', '-E', 'lazy_itable_init=0,lazy_journal_init=0', this.#image);
    sh('mount', '-o', 'loop', this.#image, this.disk);
  }

  start(command: string[]) {
    const log = openSync(this.logFile, 'a');
    // Not `ip netns exec`, whose new mount namespace would keep every disk mounted through a power cut.
    const child = spawn('nsenter', [`--net=/run/netns/${this.#name}`, ...command], { stdio: ['pipe', log, log] });
    closeSync(log);
    this.process = child;
    return child;
  }

  async kill() {
    const child = this.process;
    if (!child || child.exitCode !== null || child.signalCode !== null) return;
    child.kill('SIGKILL');
    await once(child, 'exit');
  }

  /** Drops the packets that match, and returns the function that lets them through again. */
  async cut({ incoming, outgoing }: { incoming?: string; outgoing?: string }) {
    const table = `cut${++this.#cuts}`;
    const chain = (hook: string, match: string | undefined) =>
      match === undefined ? '' : `chain ${hook} { type filter hook ${hook} priority 0; ${match} drop; }\n`;
    const nft = (input: string) => run(['nsenter', `--net=/run/netns/${this.#name}`, 'nft', '-f', '-'], { input });
    await nft(`table ip ${table} {\n${chain('input', incoming)}${chain('output', outgoing)}}\n`);
    return () => nft(`delete table ip ${table}\n`);
  }

  /** Makes every write to the disk hang, and returns the function that lets them finish. */
  async freezeDisk() {
    const thawLater = `sleep ${LONGEST_FREEZE_S}; fsfreeze --unfreeze "$0"`;
    this.#watchdog = spawn('sh', ['-c', thawLater, this.disk], { detached: true, stdio: 'ignore' });
    await run(['fsfreeze', '--freeze', this.disk]);
    return async () => this.#thaw();
  }

  /** Kills the processes of all the machines in the same instant, and loses what they had not synced. */
  static async cutPower(machines: Machine[]) {
    for (const machine of machines) machine.process?.kill('SIGKILL');
    await Promise.all(machines.map((machine) => run(['python3', '-c', CUT_POWER, machine.disk])));
    for (const machine of machines) {
      await machine.kill();
      await run(['umount', machine.disk]);
      await run(['mount', '-o', 'loop', machine.#image, machine.disk]);
    }
  }

  destroy() {
    if (this.#destroyed) return;
    this.#destroyed = true;
    this.#thaw();
    this.process?.kill('SIGKILL');
    spawnSync('umount', ['--lazy', this.disk]);
    spawnSync('ip', ['netns', 'delete', this.#name]);
    rmSync(this.#image, { force: true });
  }

  #thaw() {
    if (!this.#watchdog?.pid) return;
    spawnSync('fsfreeze', ['--unfreeze', this.disk]);
    if (this.#watchdog.exitCode === null) process.kill(-this.#watchdog.pid, 'SIGKILL');
    this.#watchdog = undefined;
  }
}
