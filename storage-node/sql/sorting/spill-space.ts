// The files that sorts spill to, and their quota. They are never synced, and mean nothing to a later process.
import { join } from 'node:path';
import { KVStoreError } from '../../../model/errors.js';
import type { Logger } from '../../../runtime/logger.js';
import type { DiskFile } from '../../engine/disk/disk.js';
import { systemCodeOf } from '../../engine/errors.js';
import type { Volume } from '../../service-context.js';

const MIB = 1024 * 1024;
export const SPILL_DIRECTORY = 'spill';
/** The last byte is the version of the format. */
const FILE_HEADER = Buffer.from('kvspill\x01', 'latin1');
const MAX_FILES = 4096;
/** The log starts to clean in earnest at two, and refuses writes at one. */
const RESERVES_LEFT = 2;
const MEASURE_EVERY_BYTES = 8 * MIB;

export interface SpillFile {
  append(bytes: Buffer): Promise<void>;
  /** Fills `into`. The offset counts from the first byte that was appended. */
  read(into: Buffer, offset: number): Promise<void>;
  /** Never rejects. */
  remove(): Promise<void>;
}

export class SpillSpace {
  readonly #volume: Volume;
  readonly #logger: Logger;
  readonly #directory: string;
  readonly #cleared: Promise<void>;
  #usedBytes = 0;
  /** Of `usedBytes`, those that the disk's own figures do not show yet. */
  #unwrittenBytes = 0;
  #quotaBytes = 0;
  #bytesToNextMeasure = 0;
  #files = 0;
  #lastNumber = 0;

  constructor(volume: Volume, logger: Logger) {
    this.#volume = volume;
    this.#logger = logger;
    this.#directory = join(volume.directory, SPILL_DIRECTORY);
    this.#cleared = this.#remove(this.#directory);
  }

  get usedBytes(): number {
    return this.#usedBytes;
  }

  /** Whether the files have more than their quota, as they may once the log has grown. */
  async isOverQuota(): Promise<boolean> {
    if (this.#usedBytes > 0) await this.#measure();
    return this.#usedBytes > this.#quotaBytes;
  }

  async create(): Promise<SpillFile> {
    if (this.#files >= MAX_FILES) {
      const message = `The sorts of this node have the ${MAX_FILES} spill files that they may. Retry later.`;
      throw new KVStoreError('OVERLOADED', message, { limit: 'SPILL_SPACE' });
    }
    const { disk } = this.#volume;
    const path = join(this.#directory, `${++this.#lastNumber}.run`);
    let file: DiskFile | undefined;
    let size = 0;
    const write = async (bytes: Buffer) => {
      await this.#admit(bytes.length);
      size += bytes.length;
      try {
        if (!file) await disk.makeDirectory(this.#directory);
        file ??= await disk.open(path, 'create');
        await file.write([bytes], size - bytes.length);
      } catch (error) {
        throw systemCodeOf(error) === 'ENOSPC' ? this.#refusal() : error;
      } finally {
        this.#unwrittenBytes -= bytes.length;
      }
    };
    const spill: SpillFile = {
      append: write,
      async read(into, offset) {
        if ((await file?.read(into, FILE_HEADER.length + offset)) === into.length) return;
        throw new KVStoreError('DATA_DAMAGED', 'A file that the query spilled to has been cut short. Retry.');
      },
      remove: async () => {
        await this.#remove(path, file);
        this.#usedBytes -= size;
        this.#files--;
      },
    };
    this.#files++;
    try {
      await this.#cleared;
      await write(FILE_HEADER);
      return spill;
    } catch (error) {
      await spill.remove();
      throw error;
    }
  }

  async #admit(bytes: number): Promise<void> {
    const fits = () => this.#usedBytes + bytes <= this.#quotaBytes;
    this.#bytesToNextMeasure -= bytes;
    if (this.#bytesToNextMeasure < 0 || this.#usedBytes === 0 || !fits()) await this.#measure();
    if (!fits()) throw this.#refusal();
    this.#usedBytes += bytes;
    this.#unwrittenBytes += bytes;
  }

  /** Half of what would be free without the files, once the log's reserves are set aside. */
  async #measure(): Promise<void> {
    const { disk, directory } = this.#volume;
    const writtenBytes = this.#usedBytes - this.#unwrittenBytes;
    const { freeBytes, totalBytes } = await disk.space(directory);
    const spareBytes = freeBytes + writtenBytes - RESERVES_LEFT * this.#volume.reserveBytes(totalBytes);
    this.#quotaBytes = Math.max(0, spareBytes / 2);
    this.#bytesToNextMeasure = MEASURE_EVERY_BYTES;
  }

  #refusal(): KVStoreError {
    const quota = `this node's spill space of ${Math.floor(this.#quotaBytes / MIB)} MiB, half of what its disk can spare`;
    const advice = 'Select less, add a LIMIT or an index that gives the order, or give the nodes larger disks.';
    return new KVStoreError('LIMIT_EXCEEDED', `Sorts and groups need more than ${quota}. ${advice}`, {
      limit: 'SPILL_SPACE',
    });
  }

  async #remove(path: string, file?: DiskFile): Promise<void> {
    try {
      await file?.close();
      await this.#volume.disk.remove(path);
    } catch (error) {
      this.#logger.warn({ err: error, path }, 'Cannot remove what a query spilled');
    }
  }
}
