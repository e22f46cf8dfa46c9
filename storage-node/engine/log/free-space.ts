// Refuses writes before the disk is full. What is held in reserve lets deletes, the cleaner and checkpoints go on,
// which is the only way that a log gives space back.
import type { Cancel } from '../../../runtime/clock.js';
import { EngineError } from '../errors.js';
import type { Log, LogContext } from './log.js';

const MEASURE_EVERY_MS = 1000;
const MEASURE_WHEN_FULL_MS = 250;
const COMFORTABLE_RESERVES = 2;

/** The share of the reserve that must be left after a write of each kind. */
const RESERVE_KEPT = { adds: 1, frees: 0.5, marker: 0 } as const;
export type WriteKind = keyof typeof RESERVE_KEPT;

export const reserveOf = (freeDiskBytes: number, totalBytes: number): number =>
  Math.min(freeDiskBytes, totalBytes / 10);

export class FreeSpace {
  /** A cleaning pass has borrowed up to half of what was free. That must not shut out the deletes that it serves. */
  cleaning = false;
  private measuredBytes = Infinity;
  private totalBytes = Infinity;
  private writtenAtMeasure = 0;
  private measuredAtMs = 0;
  private measuring: Promise<void> | undefined;
  private cancelRetry: Cancel | undefined;
  private refusedBytes = 0;

  constructor(
    private readonly context: LogContext,
    private readonly log: Log,
    private readonly onFull: (message: string) => void,
  ) {}

  /** What will be free once all that has been appended is written. */
  get bytes(): number {
    return this.measuredBytes - (this.log.appendedBytes - this.writtenAtMeasure);
  }

  get full(): boolean {
    return this.log.stuck || !this.fits(this.refusedBytes, 'adds');
  }

  /** How far the free space is below what lets writes go on while a cleaning pass makes room. */
  get shortBytes(): number {
    return Math.max(0, this.reserveBytes * COMFORTABLE_RESERVES + this.refusedBytes - this.bytes);
  }

  /** A write has been refused, and there is still no room for it. */
  get watching(): boolean {
    return this.cancelRetry !== undefined;
  }

  fits(bytes: number, kind: WriteKind): boolean {
    if (this.context.clock.monotonicMs() - this.measuredAtMs > MEASURE_EVERY_MS) void this.measure();
    const kept = this.cleaning && kind === 'frees' ? RESERVE_KEPT.frees / 2 : RESERVE_KEPT[kind];
    return !this.log.stuck && this.bytes - bytes >= this.reserveBytes * kept;
  }

  /** The error for a write that does not fit. Space is then watched until it would. */
  refuse(bytes: number): EngineError {
    const state = this.log.stuck ? 'is full' : `is down to the ${Math.floor(this.reserveBytes)} bytes held in reserve`;
    const message = `The disk of ${this.context.files.directory} ${state}. Delete some data or add space.`;
    this.refusedBytes = bytes;
    if (!this.cancelRetry) {
      this.watch();
      this.onFull(message);
    }
    return new EngineError('DISK_FULL', message);
  }

  measure(): Promise<void> {
    this.measuredAtMs = this.context.clock.monotonicMs();
    this.measuring ??= this.measureHomes().finally(() => (this.measuring = undefined));
    return this.measuring;
  }

  close(): void {
    this.cancelRetry?.();
  }

  private get reserveBytes(): number {
    return reserveOf(this.context.settings.current.freeDiskBytes, this.totalBytes);
  }

  private watch(): void {
    const again = async () => {
      await this.measure();
      this.cancelRetry = undefined;
      if (this.context.health.stopped) return;
      if (this.full) this.watch();
      else this.refusedBytes = 0;
    };
    this.cancelRetry = this.context.clock.after(MEASURE_WHEN_FULL_MS, () => void again(), { background: true });
  }

  private async measureHomes(): Promise<void> {
    const { disk, homes } = this.context.files;
    const { writtenBytes } = this.log;
    // Without a figure the last one stands: a write that does not fit still fails safely.
    const spaces = await Promise.all(homes.map((home) => disk.space(home))).catch(() => undefined);
    if (!spaces) return;
    this.measuredBytes = Math.min(...spaces.map(({ freeBytes }) => freeBytes));
    this.totalBytes = Math.min(...spaces.map(({ totalBytes }) => totalBytes));
    this.writtenAtMeasure = writtenBytes;
  }
}
