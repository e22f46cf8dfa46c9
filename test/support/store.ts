// A real `kvstore up` on free ports and a temporary directory, for tests that start processes. It runs dist/.
import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtemp, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { type ClientOptions, connect, type Store } from '../../client/index.js';

const MAIN = fileURLToPath(new URL('../../dist/cli/main.js', import.meta.url));

/** Only ends a request that hangs: tests must pass on a heavily loaded machine. */
export const PATIENT_MS = 60_000;

export interface StoreShape {
  readonly shards?: number;
  readonly replicas?: number;
  /** More arguments for `kvstore up`. */
  readonly args?: readonly string[];
  /** The Node.js that runs it and its members, if not this one. */
  readonly node?: string;
  /** More variables for it and its members. */
  readonly env?: object;
}

export interface Finished {
  readonly code: number | null;
  readonly stdout: string;
  readonly stderr: string;
}

/** Runs the command line. `finished` never rejects. */
export function spawnKvstore(
  args: readonly string[],
  options: { input?: string | Buffer; env?: object; node?: string } = {},
) {
  const child = spawn(options.node ?? process.execPath, [MAIN, ...args], { env: { ...process.env, ...options.env } });
  const output = { stdout: '', stderr: '' };
  for (const name of ['stdout', 'stderr'] as const) {
    child[name].setEncoding('utf8').on('data', (text) => (output[name] += text));
  }
  // A command may well exit without reading its input.
  child.stdin.on('error', () => {}).end(options.input);
  const finished = once(child, 'close').then(([code]): Finished => ({ code, ...output }));
  return { child, finished };
}

/** Polls until `probe` gives something truthy. */
export async function eventually<T>(what: string, probe: () => Promise<T | undefined | false>): Promise<T> {
  const deadlineMs = Date.now() + 2 * PATIENT_MS;
  while (Date.now() < deadlineMs) {
    const found = await probe();
    if (found) return found;
    await sleep(50);
  }
  throw new Error(`Gave up waiting until ${what}.`);
}

export class TestStore {
  /** These three change with each start. */
  endpoint = '';
  httpEndpoint = '';
  client!: Store;
  /** The administrator's folder, if the store was started with `--secure`. */
  credentials: string | undefined;
  /** Removed with the store. The store's data is in `data` beneath it, and a test may put files beside that. */
  readonly directory: string;
  #up: { child: ChildProcess; finished: Promise<Finished> } | undefined;
  #clients: Store[] = [];

  constructor(directory: string) {
    this.directory = directory;
  }

  /** Resolves at the `ready` line. On a directory that has been used, counts that are left out stay as they were. */
  async start({ shards, replicas, args = [], node, env }: StoreShape = {}): Promise<void> {
    const counts = [...(shards ? ['--shards', `${shards}`] : []), ...(replicas ? ['--replicas', `${replicas}`] : [])];
    const up = spawnKvstore(['up', '--port', '0', '--data', join(this.directory, 'data'), ...counts, ...args], {
      node,
      env,
    });
    this.#up = up;
    const kill = () => up.child.kill();
    process.once('exit', kill);
    void up.finished.then(() => process.off('exit', kill));
    const hung = setTimeout(kill, 2 * PATIENT_MS);
    this.endpoint = await new Promise<string>((resolve, reject) => {
      createInterface({ input: up.child.stdout }).on('line', (line) => {
        const [, endpoint, httpEndpoint] = /^ready (\S+) \(http: (\S+),/.exec(line) ?? [];
        if (!endpoint || !httpEndpoint) return;
        this.httpEndpoint = httpEndpoint;
        resolve(endpoint);
      });
      void up.finished.then(({ code, stderr }) => reject(new Error(`kvstore up was never ready (${code}): ${stderr}`)));
    }).finally(() => clearTimeout(hung));
    this.credentials = args.includes('--secure') ? join(this.directory, 'data/security/admin') : undefined;
    this.client = this.connect();
  }

  /** Writes a KVStore with this spec, and gives the arguments that have `kvstore up` read it. */
  async specArgs(spec: object): Promise<string[]> {
    const path = join(this.directory, 'store.yaml');
    await writeFile(path, JSON.stringify({ apiVersion: 'kvstore.dev/v1alpha1', kind: 'KVStore', spec }));
    return ['-f', path];
  }

  /** Another client, which is closed when the store stops. */
  connect(options: ClientOptions = {}): Store {
    const client = connect({
      endpoint: this.endpoint,
      credentials: this.credentials,
      timeoutMs: PATIENT_MS,
      ...options,
    });
    this.#clients.push(client);
    return client;
  }

  /** Runs the command line against this store. */
  cli(args: readonly string[], input?: string | Buffer): Promise<Finished> {
    return spawnKvstore(args, {
      input,
      env: { KVSTORE_ENDPOINT: this.endpoint, KVSTORE_CREDENTIALS: this.credentials },
    }).finished;
  }

  /** A shard's nodes, once it has a master and all the others are replicas that have caught up. */
  settled(shard = 0) {
    return eventually(`shard ${shard} has settled`, async () => {
      const { epoch, replicas: nodes } = (await this.client.status()).shards[shard] ?? { epoch: 0, replicas: [] };
      const withPids = nodes.map((node) => ({ ...node, pid: node.pid as number }));
      const master = withPids.find(({ role }) => role === 'master');
      const replicas = withPids.filter(({ role, lag }) => role === 'replica' && lag === 0);
      const complete = replicas.length === nodes.length - 1 && nodes.every(({ pid }) => pid);
      return master && complete && { epoch, master, replicas };
    });
  }

  /** Sends a signal to `kvstore up`, and leaves the clients open. */
  signal(name: NodeJS.Signals): void {
    this.#up?.child.kill(name);
  }

  /** Stops every process, and keeps the data for another `start`. */
  async stop(): Promise<Finished | undefined> {
    for (const client of this.#clients.splice(0)) await client.close({ now: true });
    this.#up?.child.kill('SIGINT');
    const finished = await this.#up?.finished;
    this.#up = undefined;
    return finished;
  }

  async remove(): Promise<void> {
    await this.stop();
    await rm(this.directory, { recursive: true, force: true });
  }
}

/** One node unless told otherwise. Call `remove` when done. */
export async function startStore({ shards = 1, replicas = 1, args }: StoreShape = {}): Promise<TestStore> {
  const store = new TestStore(await mkdtemp(join(tmpdir(), 'kvstore-test-')));
  try {
    await store.start({ shards, replicas, args });
    return store;
  } catch (error) {
    await store.remove();
    throw error;
  }
}
