// LevelDB under the engine benchmark: batched writes, synchronous gets, and no compression of the random values.
import { ClassicLevel } from 'classic-level';
import type { OpenSubject } from '../engine/subject.js';

const MAX_WRITE_BUFFER_BYTES = 64 * 1024 * 1024;

export const open: OpenSubject = async ({ directory, cacheBytes }) => {
  const writeBufferSize = Math.min(MAX_WRITE_BUFFER_BYTES, Math.floor(cacheBytes / 3));
  const level = new ClassicLevel<Buffer, Buffer>(directory, {
    keyEncoding: 'buffer',
    valueEncoding: 'buffer',
    compression: false,
    cacheSize: cacheBytes - writeBufferSize,
    writeBufferSize,
  });
  await level.open();
  return {
    putAll(keys, values) {
      const batch = level.batch();
      for (let at = 0; at < keys.length; at++) batch.put(keys[at] as Buffer, values[at] as Buffer);
      return batch.write();
    },
    putSynced: (key, value) => level.put(key, value, { sync: true }),
    get: (key) => level.getSync(key),
    async scan(from, limit, visit) {
      for (const [key, value] of await level.iterator({ gte: from, limit }).all()) visit(key, value);
    },
    settle: () => level.compactRange(Buffer.of(0), Buffer.alloc(32, 255)),
    close: () => level.close(),
  };
};
