// Clients that read, write and swap a few registers, and write keys of their own once, recording the history.
import { setTimeout as sleep } from 'node:timers/promises';
import { credentials, Metadata } from '@grpc/grpc-js';
import { connect, type Entry, KVStoreError, type Store, type WriteResult } from '../../client/index.js';
import { KeyGetRequest } from '../../proto/gen/kvstore/v1/keys.js';
import { StoreServiceClient } from '../../proto/gen/kvstore/v1/store.js';
import { below, type Random } from '../../runtime/random.js';
import { eventually } from '../support/store.js';

/** As test/chaos/porcupine reads it. */
export interface Operation {
  key: string;
  kind: 'get' | 'put' | 'swap' | 'failed swap';
  value: string;
  expected?: string;
  unknown?: boolean;
  callUs: number;
  returnUs: number;
}

const CLIENTS = 5;
const THINK_MS = 20;
/** Registers are retired after this many operations, which keeps each history quick to check. */
const OPERATIONS_PER_REGISTER = 300;
const MAX_OPERATIONS = 2_000_000;

const nowUs = () => Math.round(performance.now() * 1000);

export class Workload {
  acknowledged = 0;
  readonly #history: Operation[] = [];
  readonly #stores: Store[];
  readonly #running: Promise<void>[];
  #serial = 0;
  #stopped = false;

  constructor(
    endpoints: string[],
    private readonly random: Random,
  ) {
    this.#stores = Array.from({ length: CLIENTS }, () => connect({ endpoint: endpoints }));
    this.#running = [
      // The impatient ones leave writes whose outcome is unknown.
      ...this.#stores.map((store, index) => this.#repeat(() => this.#operate(store, index < 2 ? 700 : 8000))),
      ...endpoints.map((endpoint) => this.#readFrom(endpoint)),
    ];
  }

  /** Resolves when that many more writes have been acknowledged. */
  async progress(writes: number) {
    const target = this.acknowledged + writes;
    await eventually('writes succeed', async () => this.acknowledged >= target);
  }

  /** Gives the last known master writes that are never retried. */
  async flood(count: number) {
    const options = { timeoutMs: 1000, retry: { maxAttempts: 1 } };
    const put = (_, index: number) => this.#stores[index % CLIENTS].keys.put('/ballast', 'x', options);
    await Promise.allSettled(Array.from({ length: count }, put));
  }

  /** Stops the clients, reads every key once more, and gives the history. */
  async finish() {
    this.#stopped = true;
    await Promise.all(this.#running);
    const keys = [...new Set(this.#history.map(({ key }) => key))];
    const [store] = this.#stores;
    while (keys.length > 0) await Promise.all(keys.splice(0, 200).map((key) => this.#get(store, key, 60_000)));
    for (const each of this.#stores) await each.close();
    // An unanswered write whose value no one saw may as well not have happened, and each one doubles the search.
    const seen = new Set(
      this.#history.flatMap(({ unknown, value, expected }) => (unknown ? [expected] : [value, expected])),
    );
    return this.#history.filter(({ unknown, value }) => !unknown || seen.has(value));
  }

  async #repeat(step: () => Promise<unknown>) {
    while (!this.#stopped && this.#history.length < MAX_OPERATIONS) {
      await step().catch((error) => {
        if (!(error instanceof KVStoreError && error.retryable)) throw error;
      });
      await sleep(below(this.random, 2 * THINK_MS));
    }
  }

  #register() {
    return `/register/${Math.floor(this.#history.length / (2 * OPERATIONS_PER_REGISTER))}/${below(this.random, 2)}`;
  }

  async #operate(store: Store, timeoutMs: number) {
    const value = `v${++this.#serial}`;
    const choice = below(this.random, 4);
    const key = choice === 0 ? `/once/${value}` : this.#register();
    if (choice <= 1) return this.#write({ key, kind: 'put', value }, () => store.keys.put(key, value, { timeoutMs }));
    const found = await this.#get(store, key, timeoutMs);
    if (choice === 2 || !found) return;
    const swap = () =>
      store.keys.put(key, value, { timeoutMs, ifVersion: found.version, returnPrevious: 'all-on-failure' });
    return this.#write({ key, kind: 'swap', value, expected: found.value.toString() }, swap);
  }

  async #get(store: Store, key: string, timeoutMs: number) {
    const callUs = nowUs();
    const found = await store.keys.get(key, { timeoutMs });
    this.#history.push({ key, kind: 'get', value: found?.value.toString() ?? '', callUs, returnUs: nowUs() });
    return found;
  }

  async #write(operation: Omit<Operation, 'callUs' | 'returnUs'>, send: () => Promise<WriteResult<Entry>>) {
    const callUs = nowUs();
    try {
      const { success, previous } = await send();
      const failed = { kind: 'failed swap', value: previous?.value.toString() ?? '' } as const;
      this.#history.push({ ...operation, ...(success ? {} : failed), callUs, returnUs: nowUs() });
      if (success) this.acknowledged++;
    } catch (error) {
      // A write that is said not to have happened is left out, so that seeing its value is a violation.
      if ((error as KVStoreError).mayHaveApplied)
        this.#history.push({ ...operation, unknown: true, callUs, returnUs: 0 });
      throw error;
    }
  }

  /** A thin client that never leaves its node, and so goes on asking a master that has been deposed. */
  async #readFrom(endpoint: string) {
    const options = { 'grpc.max_reconnect_backoff_ms': 200, 'grpc.initial_reconnect_backoff_ms': 100 };
    const client = new StoreServiceClient(endpoint, credentials.createInsecure(), options);
    await this.#repeat(async () => {
      const key = this.#register();
      const request = KeyGetRequest.create({ key: { major: key.split('/').slice(1) } });
      const callUs = nowUs();
      await new Promise<void>((resolve) =>
        client.keyGet(request, new Metadata(), { deadline: Date.now() + 500 }, (error, response) => {
          const value = response?.entry?.value.toString() ?? '';
          if (!error) this.#history.push({ key, kind: 'get', value, callUs, returnUs: nowUs() });
          resolve();
        }),
      );
      await sleep(2 * THINK_MS);
    });
    client.close();
  }
}
