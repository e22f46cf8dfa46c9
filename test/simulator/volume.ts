// A pod's disk, which outlives its processes, and the harm that can come to it.
import { pick, type Random } from '../../runtime/random.js';
import type { Disk } from '../../storage-node/engine/disk/disk.js';
import { SimulatedDisk } from '../../storage-node/engine/testing/simulated-disk.js';
import { type Scheduler, SimulatedProcess } from './scheduler.js';

export class Volume {
  disk: SimulatedDisk;
  tamperedWith = false;
  /** A node may stop on an error from this disk, which has been full. */
  excusesFailure = false;

  constructor(
    private readonly scheduler: Scheduler,
    private readonly random: Random,
  ) {
    this.disk = this.#emptyDisk();
  }

  /** The disk goes on working while the process is frozen, but the process hears of it only afterwards. */
  attach(process: SimulatedProcess): Disk {
    const heard = <T>(operation: Promise<T>) =>
      operation.finally(() => (process.paused ? new Promise<void>(process.soon) : undefined));
    const throughProcess = (target) =>
      Object.fromEntries(
        Object.entries<(...args: unknown[]) => unknown>(target).map(([name, call]) => [
          name,
          name === 'readBlocking' ? call : (...args) => heard(call(...args) as Promise<unknown>),
        ]),
      );
    const disk = throughProcess(this.disk.mount());
    return { ...disk, open: async (...args) => throughProcess(await disk.open(...args)) } as unknown as Disk;
  }

  crash(how: 'process' | 'power') {
    if (how === 'power') this.disk.powerLoss();
    else this.disk.crashProcess();
  }

  stall() {
    return this.disk.stall();
  }

  fill() {
    const { disk } = this;
    this.excusesFailure = true;
    disk.capacityBytes = disk.usedBytes;
    return () => void (disk.capacityBytes = Number.POSITIVE_INFINITY);
  }

  wipe() {
    this.disk = this.#emptyDisk();
  }

  flipBit() {
    this.#tamper((path) => this.disk.flipBit(path));
  }

  truncate() {
    this.#tamper((path) => this.disk.truncateFile(path));
  }

  #tamper(harm: (path: string) => void) {
    const files = this.disk.listFiles().filter(({ bytes }) => bytes > 0);
    this.tamperedWith = true;
    if (files.length > 0) harm(pick(this.random, files).path);
  }

  #emptyDisk() {
    const { random } = this;
    const clock = new SimulatedProcess(this.scheduler, 'disk');
    return new SimulatedDisk({ clock, random, maxLatencyMs: pick(random, [0.5, 3, 15]) });
  }
}
