// LMDB under the engine benchmark. It maps its file and has no cache to size, so it always has all the data in memory.
import { open as openLmdb } from 'lmdb';
import type { OpenSubject } from '../engine/subject.js';

const MAP_BYTES = 4 * 1024 ** 3;

export const open: OpenSubject = async ({ directory, synced }) => {
  const lmdb = openLmdb<Buffer, Buffer>({
    path: directory,
    noSubdir: false,
    keyEncoding: 'binary',
    encoding: 'binary',
    mapSize: MAP_BYTES,
    noSync: !synced,
    useWritemap: !synced,
    // With overlapping syncs a put resolves before it is on the disk.
    overlappingSync: false,
  });
  return {
    putMany(records) {
      lmdb.transactionSync(() => {
        for (const { key, value } of records) lmdb.putSync(key, value);
      });
    },
    put: (key, value) => lmdb.put(key, value),
    get: (key) => lmdb.getBinaryFast(key),
    scan(start, limit, visit) {
      for (const { key, value } of lmdb.getRange({ start, limit })) visit(key, value);
    },
    settle: async () => lmdb.committed,
    close: () => lmdb.close(),
  };
};
