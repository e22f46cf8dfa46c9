// A `kvstore up` of a benchmark's own, on free ports and a temporary directory.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { connect, type Store } from '../../client/index.js';

const MAIN = fileURLToPath(new URL('../../cli/main.js', import.meta.url));

export interface LocalStore {
  readonly client: Store;
  readonly endpoint: string;
  readonly httpEndpoint: string;
  /** The administrator's folder, on a secure store. */
  readonly credentials: string | undefined;
  readonly directory: string;
  /** The nodes' processes. */
  readonly pids: () => Promise<number[]>;
  remove(): Promise<void>;
}

/** `args` are for `kvstore up`. */
export async function startLocalStore(args: readonly string[]): Promise<LocalStore> {
  const directory = await mkdtemp(join(tmpdir(), 'kvstore-bench-'));
  const up = spawn(process.execPath, [MAIN, 'up', '--port', '0', '--data', directory, ...args], {
    stdio: ['ignore', 'pipe', 'inherit'],
  });
  const exited = once(up, 'close');
  const stop = async () => {
    up.kill('SIGINT');
    await exited;
    await rm(directory, { recursive: true, force: true });
  };
  let ready = '';
  for await (ready of createInterface({ input: up.stdout })) if (ready.startsWith('ready ')) break;
  up.stdout.resume();
  const endpoint = /^ready (\S+)/.exec(ready)?.[1];
  if (!endpoint) {
    await stop();
    throw new Error('The store did not start.');
  }
  const credentials = args.includes('--secure') ? join(directory, 'security/admin') : undefined;
  const client = connect({ endpoint, credentials, timeoutMs: 60_000 });
  return {
    client,
    endpoint,
    httpEndpoint: /http: ([^,)]+)/.exec(ready)?.[1] ?? '',
    credentials,
    directory,
    pids: async () =>
      (await client.status()).shards.flatMap(({ replicas }) => replicas.flatMap(({ pid }) => pid ?? [])),
    async remove() {
      client.close();
      await stop();
    },
  };
}

export async function withLocalStore<T>(args: readonly string[], use: (store: LocalStore) => Promise<T>): Promise<T> {
  const store = await startLocalStore(args);
  try {
    return await use(store);
  } finally {
    await store.remove();
  }
}
