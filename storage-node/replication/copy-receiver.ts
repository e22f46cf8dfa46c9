// Gathers a master's log files in a staging directory. The node's own data stays whole until they are installed.
import { join } from 'node:path';
import type { CopiedFile, CopyChunk, CopyStart } from '../../proto/gen/kvstore/internal/v1/replication.js';
import type { Clock } from '../../runtime/clock.js';
import { type Disk, type DiskFile, unlessMissing, withFile } from '../engine/disk/disk.js';
import { verifyLogFiles } from '../engine/tools/verify.js';
import { readStateFile, writeStateFile } from './state-file.js';

/** Says whose files are staged. */
const SOURCE_FILE = 'copy-source.json';
const PLAIN_NAME = /^\w[\w.-]*$/;
/** Keeps the fsync at the end of a file short, and what a power loss can cost small. */
const SYNC_EVERY_BYTES = 8 * 1024 * 1024;

export class CopyReceiver {
  readonly #sizes: ReadonlyMap<string, number>;
  #open: { readonly name: string; readonly file: DiskFile; unsyncedBytes: number } | undefined;

  constructor(
    private readonly disk: Disk,
    private readonly clock: Clock,
    private readonly directory: string,
    private readonly start: CopyStart,
  ) {
    this.#sizes = new Map(start.files.map(({ name, bytes }) => [name, bytes]));
    if (!start.files.every(({ name }) => PLAIN_NAME.test(name))) throw new Error('a file in the copy has a bad name');
  }

  /** Returns what an interrupted copy from the same source left that is still of use. */
  async prepare(): Promise<CopiedFile[]> {
    const { disk, directory } = this;
    const sourcePath = join(directory, SOURCE_FILE);
    const staged = await readStateFile<{ source: string }>(disk, sourcePath).catch(() => undefined);
    if (staged?.source !== this.start.source) {
      await disk.remove(directory);
      await disk.makeDirectory(directory);
      await writeStateFile(disk, sourcePath, { source: this.start.source });
    }
    const held: CopiedFile[] = [];
    for (const name of await disk.list(directory)) {
      if (name === SOURCE_FILE) continue;
      const path = join(directory, name);
      const bytes = await withFile(disk, path, 'read', (file) => file.size());
      if (isAppendOnly(name) && bytes <= (this.#sizes.get(name) ?? -1)) held.push({ name, bytes });
      else await disk.remove(path);
    }
    return held;
  }

  async write({ name, offset, data }: CopyChunk): Promise<void> {
    if (offset + data.length > (this.#sizes.get(name) ?? -1)) throw new Error(`${name} is not as the copy listed it`);
    if (this.#open?.name !== name) {
      await this.#open?.file.sync();
      await this.close();
      const file = await this.disk.open(join(this.directory, name), offset === 0 ? 'create' : 'write');
      this.#open = { name, file, unsyncedBytes: 0 };
    }
    const open = this.#open;
    await open.file.write([data], offset);
    open.unsyncedBytes += data.length;
    if (open.unsyncedBytes < SYNC_EVERY_BYTES) return;
    await open.file.sync();
    open.unsyncedBytes = 0;
  }

  /** Makes the files durable and checks all of them, so that damage does not spread. A bad copy is thrown away. */
  async finish(): Promise<void> {
    const { disk, directory } = this;
    await this.close();
    try {
      for (const [name, bytes] of this.#sizes) {
        const size = await unlessMissing(
          withFile(disk, join(directory, name), 'write', (file) => file.sync().then(() => file.size())),
        );
        if (size !== bytes) throw new Error(`${name} arrived with ${size ?? 0} of its ${bytes} bytes`);
      }
      await verifyLogFiles(disk, this.clock, directory);
    } catch (error) {
      await disk.remove(directory);
      throw error;
    }
    await disk.syncDirectory(directory);
  }

  async close(): Promise<void> {
    const open = this.#open;
    this.#open = undefined;
    await open?.file.close();
  }
}

/** The engine rewrites its anchor in place, so a part of that is no use. */
const isAppendOnly = (name: string) => name !== 'anchor';
