// Puts runs of the log into their files. A file is complete and synced before the next is created, so only the last
// one can have a torn tail.
import { dirname } from 'node:path';
import type { DiskFile } from '../disk/disk.js';
import { EngineError, toEngineError } from '../errors.js';
import type { Settings } from '../settings/settings.js';
import { damageAt, fileOf, offsetOf } from './format.js';
import type { Run } from './log-buffer.js';
import type { LogFiles } from './log-files.js';

const MIN_PADDING_BYTES = 2048;
const MAX_PADDING_BYTES = 256 * 1024;
let zeros: Buffer | undefined;

export class FileAppender {
  /** The size of the current file, with its padding. */
  fileBytes: number;
  private file: DiskFile | undefined;
  /** Recovery has synced the file that the log ends in, and its name. */
  private nameSynced: boolean;
  private contentsSynced = true;
  private padded = false;

  constructor(
    private readonly files: LogFiles,
    private readonly settings: Settings,
    end: number,
  ) {
    this.fileBytes = offsetOf(end);
    this.nameSynced = this.fileBytes > 0;
  }

  /** Throws DISK_FULL if the same run may be tried again. After any other error, nothing may be. */
  async write(run: Run, sync: boolean): Promise<void> {
    const { path } = this.files.require(fileOf(run.start));
    this.file ??= await this.files.disk.open(path, this.nameSynced ? 'write' : 'create');
    const durable = sync && this.contentsSynced;
    if (run.end > run.start) await this.writePadded(this.file, run, sync && !run.seals, durable);
    this.contentsSynced = durable;
    if (!sync) return;
    try {
      if (!durable) await this.file.sync();
      if (!this.nameSynced) await this.files.disk.syncDirectory(dirname(path));
    } catch (error) {
      // The kernel may have dropped the pages that it could not write, so a second fsync would prove nothing.
      const reason = toEngineError(error).message;
      throw new EngineError('IO_FAILED', `Syncing ${path} failed: ${reason}`, { cause: error });
    }
    this.contentsSynced = true;
    this.nameSynced = true;
    if (run.seals) await this.finish(run.end);
  }

  /** Cuts off the padding and closes the file. */
  async finish(end: number): Promise<void> {
    if (this.padded) await this.file?.truncate(offsetOf(end));
    await this.close();
    this.fileBytes = 0;
    this.padded = false;
    this.nameSynced = false;
  }

  async close(): Promise<void> {
    const { file } = this;
    this.file = undefined;
    await file?.close();
  }

  private async writePadded(file: DiskFile, run: Run, pad: boolean, durable: boolean): Promise<void> {
    let padding = pad ? this.paddingAfter(run) : 0;
    this.padded ||= padding > 0;
    zeros ??= Buffer.alloc(MAX_PADDING_BYTES);
    try {
      await file.write(
        padding > 0 ? [...run.data, zeros.subarray(0, padding)] : run.data,
        offsetOf(run.start),
        durable,
      );
    } catch (error) {
      if (padding === 0 || toEngineError(error).code !== 'DISK_FULL') throw error;
      padding = 0;
      await file.write(run.data, offsetOf(run.start), durable);
    }
    this.fileBytes = Math.max(this.fileBytes, offsetOf(run.end) + padding);
    if (!this.settings.current.verifyWrites) return;
    const found = Buffer.alloc(run.end - run.start);
    await file.read(found, offsetOf(run.start));
    if (!found.equals(Buffer.concat(run.data))) throw damageAt(run.start, 'it does not read back as it was written');
  }

  /**
   * Small synced writes go into zeros that were written ahead. That spares their syncs a change to the file's size,
   * and lets the watermark vouch for a size beyond the last entry, so that a truncated file is always noticed.
   */
  private paddingAfter(run: Run): number {
    const end = offsetOf(run.end);
    const padding = Math.min(Math.max(end, MIN_PADDING_BYTES), MAX_PADDING_BYTES);
    return run.end - run.start < MAX_PADDING_BYTES / 4 && end + padding / 4 > this.fileBytes ? padding : 0;
  }
}
