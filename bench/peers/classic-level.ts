// LevelDB under the engine benchmark: batched writes, synchronous gets, and no compression of the random values.
import { ClassicLevel } from 'classic-level';
import type { OpenSubject } from '../engine/subject.js';

const MAX_WRITE_BUFFER_BYTES = 64 * 1024 * 1024;

export const open: OpenSubject = async ({ directory, cacheBytes, synced }) => {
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
    putMany(records) {
      const batch = level.batch();
      for (const { key, value } of records) batch.put(key, value);
      return batch.write();
    },
    put: (key, value) => (synced ? level.put(key, value, { sync: true }) : level.put(key, value)),
    get: (key) => level.getSync(key),
    async scan(from, limit, visit) {
      for (const [key, value] of await level.iterator({ gte: from, limit }).all()) visit(key, value);
    },
    settle: () => level.compactRange(Buffer.of(0), Buffer.alloc(32, 255)),
    close: () => level.close(),
  };
};
