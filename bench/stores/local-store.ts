// A `kvstore up` of a benchmark's own, on free ports and a temporary directory.
import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtemp, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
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
  /** Runs the command line against the store, and gives what it printed. */
  cli(args: readonly string[]): Promise<string>;
  remove(): Promise<void>;
}

/** Writes a KVStore manifest into the directory, and gives the arguments that name it. */
export async function specFile(directory: string, spec: object): Promise<string[]> {
  const path = join(directory, 'store.yaml');
  await writeFile(path, JSON.stringify({ apiVersion: 'kvstore.dev/v1alpha1', kind: 'KVStore', spec }));
  return ['-f', path];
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
    cli: async (words) =>
      (await promisify(execFile)(process.execPath, [MAIN, ...words, '--endpoint', endpoint])).stdout,
    async remove() {
      await client.close();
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
