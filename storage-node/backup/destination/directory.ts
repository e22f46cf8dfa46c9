// A destination that is a directory. Every node of the store must see the same one at that path.
import { mkdir } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { KVStoreError, messageOf } from '../../../model/errors.js';
import { replaceFile, unlessMissing, withFile } from '../../engine/disk/disk.js';
import { systemDisk as disk } from '../../engine/disk/system-disk.js';
import { checkedName, damaged, type Destination, destinationFailure, isObjectName, tooLarge } from './destination.js';

/** A backup holds every row, and the hashes of passwords. */
const OWNER_ONLY = 0o700;

export class DirectoryDestination implements Destination {
  constructor(readonly label: string) {}

  put(name: string, contents: Buffer): Promise<void> {
    return this.#attempt('write', name, async (path) => {
      const folder = dirname(path);
      const firstMade = await mkdir(folder, { recursive: true, mode: OWNER_ONLY });
      for (let made = folder; firstMade && made.length >= firstMade.length; made = dirname(made)) {
        await disk.syncDirectory(dirname(made));
      }
      await replaceFile(disk, path, contents);
    });
  }

  get(name: string, maxBytes: number): Promise<Buffer | undefined> {
    return this.#attempt('read', name, (path) =>
      unlessMissing(
        withFile(disk, path, 'read', async (file) => {
          const bytes = await file.size();
          if (bytes > maxBytes) throw tooLarge(this, name, maxBytes);
          const contents = Buffer.allocUnsafe(bytes);
          return contents.subarray(0, await file.read(contents, 0));
        }),
      ),
    );
  }

  async *list(folder: string): AsyncIterable<string> {
    const names = await this.#attempt('list', folder, (path) => unlessMissing(disk.list(path)));
    yield* (names ?? []).map((name) => `${folder}/${name}`).filter(isObjectName);
  }

  remove(name: string): Promise<void> {
    return this.#attempt('remove', name, async (path) => {
      await disk.remove(path);
      // A manifest that came back after a power cut would name files that are gone.
      await unlessMissing(disk.syncDirectory(dirname(path)));
    });
  }

  async #attempt<T>(verb: string, name: string, work: (path: string) => Promise<T>): Promise<T> {
    try {
      return await work(join(this.label, checkedName(name)));
    } catch (error) {
      if (error instanceof KVStoreError) throw error;
      if (verb === 'read' && (error as NodeJS.ErrnoException).code === 'EIO') {
        throw damaged(this, name, 'the disk cannot read it');
      }
      throw destinationFailure(`Cannot ${verb} ${name} in ${this.label}: ${messageOf(error)}.`);
    }
  }
}
