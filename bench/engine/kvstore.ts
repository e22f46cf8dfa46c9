// Our engine under the benchmark, through what `kvstore/engine` exports and nothing else.
import { Environment } from '../../embedded/index.js';
import type { OpenSubject } from './subject.js';

export const open: OpenSubject = async ({ directory, cacheBytes, synced }) => {
  // The peers all read their misses on the calling thread too.
  const settings = { cacheBytes, blockingReads: true, sync: synced ? 'SYNC' : 'WRITE_NO_SYNC' } as const;
  const environment = await Environment.open(directory, { create: true, settings });
  const database = await environment.openDatabase('bench', { create: true });
  return {
    putMany: (records) => database.putMany(records),
    put: (key, value) => database.put(key, value),
    get: (key) => database.get(key),
    async scan(from, limit, visit) {
      for (const { key, value } of await database.cursor({ from, limit }).toArray()) visit(key, value);
    },
    settle: () => environment.checkpoint(),
    close: () => environment.close(),
  };
};
