// Gives back the space of obsolete entries. A pass copies what is live out of the emptiest files and checkpoints.
// A file is deleted only when the last checkpoint on the disk has nothing in it, and no reader or replica needs it.
import { type Cancel, every } from '../../../runtime/clock.js';
import { filesInUse } from '../checkpoint/checkpoint-record.js';
import type { Checkpointer } from '../checkpoint/checkpointer.js';
import type { CleanOptions } from '../core.js';
import { toEngineError } from '../errors.js';
import { fileOf } from '../log/format.js';
import { fileRanges } from '../settings/kinds.js';
import type { StoreParts } from '../store-parts.js';
import { chooseFiles, type FileUse } from './choose-files.js';
import { Evacuation } from './evacuate.js';
import { firstRetainedFile, type Retained } from './retention.js';
import { Throttle } from './throttle.js';

/** Records expire and trees are dropped without much being written, so an idle store is looked at too. */
const IDLE_INTERVAL_MS = 10_000;
/** When the disk is full, all but the fullest files are worth cleaning. */
const FULL_DISK_UTILIZATION_PERCENT = 90;
const FORCED_UTILIZATION = 0.98;

export class Cleaner {
  readonly counts = { passes: 0, movedRecords: 0, expiredRecords: 0, deletedFiles: 0 };
  readonly throttle: Throttle;
  retained: Retained = { seq: Infinity, copiedSeq: Infinity };
  private unseenBytes = 0;
  private queue: Promise<unknown> = Promise.resolve();
  private jobs = 0;
  private deleting: Promise<unknown> = Promise.resolve();
  private readonly cancelTimer: Cancel;

  constructor(
    private readonly parts: StoreParts,
    readonly checkpointer: Checkpointer,
    private readonly onWarning: (message: string) => void,
  ) {
    this.throttle = new Throttle(parts);
    this.cancelTimer = every(parts.clock, IDLE_INTERVAL_MS, () => this.wake());
    checkpointer.onCompleted = () => {
      if (parts.settings.current.runCleaner) this.deleteUnused().catch((error) => this.report(error));
    };
  }

  /** Counts a group that was appended. */
  noteAppended(bytes: number): void {
    const { cleanerIntervalBytes, logFileBytes } = this.parts.settings.current;
    this.unseenBytes += bytes;
    if (this.unseenBytes >= (cleanerIntervalBytes || logFileBytes / 4)) this.wake();
  }

  /** Looks for work in the background. */
  wake(): void {
    const { settings, health, log } = this.parts;
    this.unseenBytes = 0;
    if (!settings.current.runCleaner || !log.takesMore || health.stopped || this.jobs > 0) return;
    this.enqueue(() => this.cleanWhileItPays(true)).catch((error) => this.report(error));
  }

  /** Resolves to the number of files deleted. */
  clean({ force, files }: CleanOptions): Promise<number> {
    return this.enqueue(async () => {
      const before = this.counts.deletedFiles;
      if (force || files) {
        const wanted = ({ number, liveBytes, bytes }: FileUse) =>
          files ? files.includes(number) : liveBytes < bytes * FORCED_UTILIZATION;
        const victims = this.candidates(1).filter(wanted);
        await this.pass(new Set(victims.map(({ number }) => number)), false, 1);
      } else {
        await this.cleanWhileItPays(false);
      }
      return this.counts.deletedFiles - before;
    });
  }

  async stop(): Promise<void> {
    this.cancelTimer();
    await this.queue;
    await this.deleting;
  }

  private enqueue<T>(job: () => Promise<T>): Promise<T> {
    this.jobs++;
    const done = this.queue.then(job).finally(() => this.jobs--);
    this.queue = done.catch(() => {});
    return done;
  }

  private report(error: unknown): void {
    const { code, message } = toEngineError(error);
    if (code === 'INTERNAL') this.parts.health.fail(error);
    else if (code !== 'DISK_FULL' && !this.parts.health.stopped) this.onWarning(`Cleaning failed: ${message}`);
  }

  /** A pass leaves obsolete entries of its own, so passes go on only while they delete more than they write. */
  private async cleanWhileItPays(background: boolean): Promise<void> {
    const { files, health, settings } = this.parts;
    for (let paid = true; paid; ) {
      health.check();
      await this.deleteUnused();
      const victims = this.choose();
      const beforeBytes = files.totalBytes;
      if (victims.size === 0) return;
      await this.pass(victims, background, settings.current.cleanerMinAgeFiles);
      paid = files.totalBytes < beforeBytes;
    }
  }

  private choose(): Set<number> {
    const { settings, space } = this.parts;
    const { cleanerMinAgeFiles, cleanerForceFiles } = settings.current;
    const limits = space.full
      ? { ...settings.current, cleanerMinUtilizationPercent: FULL_DISK_UTILIZATION_PERCENT }
      : settings.current;
    const candidates = this.candidates(cleanerMinAgeFiles);
    const chosen = chooseFiles(candidates, limits, space.bytes / 2);
    if (chosen.length > 0) return new Set(chosen);
    const ranges = fileRanges(cleanerForceFiles) ?? [];
    const numbers = candidates.map(({ number }) => number);
    return new Set(numbers.filter((number) => ranges.some(([first, last]) => number >= first && number <= last)));
  }

  private async pass(victims: ReadonlySet<number>, background: boolean, minAgeFiles: number): Promise<void> {
    const { forest, settings, health, log, space } = this.parts;
    const keepGoing = () => !log.stuck && (!background || settings.current.runCleaner);
    if (background) this.throttle.start(victims, this.candidates(1));
    space.cleaning = true;
    try {
      for (const name of [...forest.trees.keys()]) {
        await new Evacuation(this.parts, name, victims, this).run(keepGoing);
      }
      health.check();
      this.counts.passes++;
      this.throttle.noteEvacuated();
      if (!background || (settings.current.runCheckpointer && keepGoing())) await this.checkpointer.take();
      await this.deleteUnused(minAgeFiles);
    } finally {
      this.throttle.stop();
      space.cleaning = false;
    }
  }

  /** The files that may be cleaned, with what is live in each. */
  private candidates(minAgeFiles: number): FileUse[] {
    const { forest, files, time } = this.parts;
    const removableMs = time.removableMs();
    const live = new Map<number, number>();
    for (const { usage } of forest.trees.values()) {
      for (const file of usage.fileNumbers()) {
        live.set(file, (live.get(file) ?? 0) + usage.bytesIn(file) - usage.expiredBytesIn(file, removableMs));
      }
    }
    const firstKept = this.firstKept(minAgeFiles);
    const old = [...files.all.values()].filter(({ number }) => number < firstKept);
    return old.map(({ number, bytes }) => ({ number, bytes, liveBytes: live.get(number) ?? 0 }));
  }

  /** This file and all after it stay: they are young, or pinned, or hold groups that are pending or retained. */
  private firstKept(minAgeFiles: number): number {
    const { files, log, history } = this.parts;
    const retained = firstRetainedFile(this.parts, this.retained);
    const young = fileOf(log.end) - minAgeFiles + 1;
    return Math.min(young, fileOf(history.pendingFrom(log.end)), files.firstPinned, retained);
  }

  private deleteUnused(minAgeFiles = this.parts.settings.current.cleanerMinAgeFiles): Promise<void> {
    const { files, history, health, space } = this.parts;
    const deleted = this.deleting.then(async () => {
      const { record, firstNewerFile } = this.checkpointer.last;
      const inUse = filesInUse(record);
      const findUnused = () => {
        const firstKept = Math.min(this.firstKept(minAgeFiles), firstNewerFile);
        return health.stopped ? [] : [...files.all.keys()].filter((file) => file < firstKept && !inUse.has(file));
      };
      if (findUnused().length === 0) return;
      await files.afterHolds();
      // A reader that comes after this look starts from this checkpoint or a later one.
      const unused = (await files.disk.hasReaders(files.directory)) ? [] : findUnused();
      if (unused.length === 0) return;
      history.index.forgetThrough(unused.at(-1) as number);
      await files.delete(unused);
      this.counts.deletedFiles += unused.length;
      await space.measure();
    });
    this.deleting = deleted.catch(() => {});
    return deleted;
  }
}
