// Reaches the cluster through the user's own kubectl, and so with the same credentials, context and namespace.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { text } from 'node:stream/consumers';
import type { KVStore } from '../../operator/kubernetes/kinds.js';
import { CLIENT_PORT } from '../../operator/api/names.js';
import { adminOptionsOf, secretNamesOf } from '../../operator/kubernetes/security/secrets.js';

export interface ClusterFlags {
  namespace?: string;
  context?: string;
  kubeconfig?: string;
}

const STORES = 'kvstores.kvstore.dev';

export class Cluster {
  readonly #flags: string[];

  constructor({ namespace, context, kubeconfig }: ClusterFlags) {
    const given = Object.entries({ namespace, context, kubeconfig }).filter(([, value]) => value !== undefined);
    this.#flags = given.map(([name, value]) => `--${name}=${value}`);
  }

  async store(name: string): Promise<KVStore> {
    return JSON.parse(await this.#run(['get', '--output=json', '--', STORES, name]));
  }

  /** From the store's admin Secret. Undefined if the store is open. */
  async adminOptions(store: KVStore): Promise<ReturnType<typeof adminOptionsOf> | undefined> {
    if (!store.spec.security.enabled) return undefined;
    const secret = await this.#run(['get', '--output=json', '--', 'secrets', secretNamesOf(store).admin]);
    return adminOptionsOf(store.metadata, JSON.parse(secret));
  }

  /** Returns false if the store is no longer as it was read. */
  async patchSpec({ metadata }: KVStore, spec: object): Promise<boolean> {
    const patch = JSON.stringify({ metadata: { resourceVersion: metadata.resourceVersion }, spec });
    try {
      await this.#run(['patch', '--type=merge', `--patch=${patch}`, '--', STORES, metadata.name]);
      return true;
    } catch (error) {
      if ((error as Error).message.includes('(Conflict)')) return false;
      throw error;
    }
  }

  /** Calls `use` with a loopback endpoint that leads to a working member, a master if there is one. */
  async withPortForward<T>(store: KVStore, use: (endpoint: string) => Promise<T>): Promise<T> {
    const members = store.status?.shards.flatMap((shard) => shard.members) ?? [];
    const member = members.find(({ role }) => role === 'master') ?? members.find(({ role }) => role !== 'down');
    if (!member) throw new Error(`No member of ${store.metadata.name} is running.`);
    // In a process group of its own, it outlives the Ctrl-C that cancels one statement in the shell.
    const { child, failure } = this.#start(
      ['port-forward', '--address=127.0.0.1', `pod/${member.name}`, `:${CLIENT_PORT}`],
      true,
    );
    const stop = () => child.kill();
    process.once('exit', stop);
    try {
      const listening = new Promise<string>((resolve) => {
        child.stdout.on('data', (line) => /127\.0\.0\.1:\d+/.exec(`${line}`)?.forEach((endpoint) => resolve(endpoint)));
      });
      return await use(await Promise.race([listening, failure.then((error) => Promise.reject(error))]));
    } finally {
      stop();
    }
  }

  async #run(args: string[]): Promise<string> {
    const { child, failure } = this.#start(args, false);
    const [output, error] = await Promise.all([text(child.stdout), failure]);
    if (child.exitCode !== 0) throw error;
    return output;
  }

  /** `failure` resolves when kubectl has ended, to what would explain it. */
  #start(args: string[], detached: boolean) {
    const child = spawn('kubectl', [...this.#flags, ...args], { stdio: ['ignore', 'pipe', 'pipe'], detached });
    const failure = Promise.all([text(child.stderr), once(child, 'close')]).then(
      ([complaints]) =>
        new Error(
          complaints
            .trim()
            .split('\n')
            .at(-1)
            ?.replace(/^error: /, '') || 'kubectl failed.',
        ),
      (error: Error) => new Error(`Cannot run kubectl: ${error.message}`),
    );
    return { child, failure };
  }
}
