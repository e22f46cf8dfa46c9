// Our engine under the benchmark, through what `kvstore/engine` exports and nothing else.
import { Environment } from '../../storage-node/engine/index.js';
import type { OpenSubject } from './subject.js';

const LAST_PUT = { sync: 'WRITE_NO_SYNC' } as const;

export const open: OpenSubject = async ({ directory, cacheBytes, synced }) => {
  // The peers all read their misses on the calling thread too.
  const settings = { cacheBytes, blockingReads: true, sync: synced ? 'SYNC' : 'NO_SYNC' } as const;
  const environment = await Environment.open(directory, { create: true, settings });
  const database = await environment.openDatabase('bench', { create: true });
  return {
    async putAll(keys, values) {
      for (let at = 0; at < keys.length; at++) {
        const put = database.put(keys[at] as Buffer, values[at] as Buffer, at + 1 < keys.length ? undefined : LAST_PUT);
        if (put instanceof Promise) await put;
      }
    },
    putSynced: (key, value) => database.put(key, value),
    get: (key) => database.get(key),
    async scan(from, limit, visit) {
      for await (const { key, value } of database.cursor({ from, limit })) visit(key, value);
    },
    settle: () => environment.checkpoint(),
    close: () => environment.close(),
  };
};
