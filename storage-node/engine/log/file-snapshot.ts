// The files of a running store, as they would be if it had stopped here. The log only grows, so a snapshot is their
// lengths, an anchor to match, and a pin that keeps the cleaner from deleting them.
import { EngineError } from '../errors.js';
import type { FileSnapshot, LogPoint } from '../replicated-store.js';
import { ANCHOR_FILE, encodeAnchor } from './anchor.js';
import { fileName, fileNumber, offsetOf, positionOf } from './format.js';
import type { Log, LogContext } from './log.js';

export async function snapshotFiles(context: LogContext, log: Log, last: LogPoint): Promise<FileSnapshot> {
  const { files, health } = context;
  health.check();
  const anchor = encodeAnchor({ ...context.anchor.state, synced: log.end, fileBytes: offsetOf(log.end) });
  const sizes = new Map([...files.all.values()].map(({ number, bytes }) => [fileName(number), bytes]));
  // Last, so that a copy made in this order and interrupted does not open.
  sizes.set(ANCHOR_FILE, anchor.length);
  const release = files.pin(0);
  try {
    await log.sync();
  } catch (error) {
    release();
    throw error;
  }
  return {
    files: [...sizes].map(([name, bytes]) => ({ name, bytes })),
    last,
    release,
    async read(name, offset, length) {
      health.check();
      const [size, file] = [sizes.get(name), fileNumber(name)];
      if (size === undefined || (file !== undefined && !files.all.has(file))) {
        throw new EngineError('NOT_FOUND', `The snapshot has no file ${name}.`);
      }
      if (!(offset >= 0 && length >= 0)) throw new EngineError('INVALID_ARGUMENT', 'A read cannot be negative.');
      const start = Math.min(offset, size);
      const end = Math.min(offset + length, size);
      if (file === undefined) return anchor.subarray(start, end);
      return files.read(positionOf(file, start), end - start);
    },
  };
}
