// Runs checking-client.js in a pod beside a store, and reads its reports.
import { readFileSync } from 'node:fs';
import { expect } from 'vitest';
import { apply, images } from '../cluster/index.js';
import { eventually, until } from './objects.js';
import type { TestStore } from './store.js';

const SCRIPT = readFileSync(new URL('checking-client.js', import.meta.url), 'utf8');

let started = 0;

export class Checker {
  readonly #pod = `checker-${++started}`;

  private constructor(private readonly store: TestStore) {}

  /** Resolves once its first writes are acknowledged. With `tours` it also uses indexes, identities, pages and a stream. */
  static async start(store: TestStore, { image = images.current, tours = false } = {}): Promise<Checker> {
    const checker = new Checker(store);
    const container = {
      name: 'client',
      image,
      command: ['node', '--input-type=module', '--eval', SCRIPT],
      env: [
        { name: 'ENDPOINT', value: `${store.name}.${store.namespace}.svc:5088` },
        { name: 'KVSTORE_CREDENTIALS', value: '/credentials' },
        { name: 'TOURS', value: tours ? 'yes' : '' },
        { name: 'TABLE', value: `checked${started}` },
      ],
      volumeMounts: [{ name: 'credentials', mountPath: '/credentials', readOnly: true }],
      securityContext: { allowPrivilegeEscalation: false, capabilities: { drop: ['ALL'] } },
    };
    await apply({
      apiVersion: 'v1',
      kind: 'Pod',
      metadata: { name: checker.#pod, namespace: store.namespace },
      spec: {
        restartPolicy: 'Never',
        terminationGracePeriodSeconds: 1,
        securityContext: { runAsNonRoot: true, seccompProfile: { type: 'RuntimeDefault' } },
        containers: [container],
        volumes: [{ name: 'credentials', secret: { secretName: `${store.name}-admin` } }],
      },
    });
    await store.kubectl('wait', '--for=condition=Ready', `pod/${checker.#pod}`, '--timeout=4m');
    await checker.progresses();
    return checker;
  }

  /** Waits until more writes have been acknowledged than so far. */
  async progresses(): Promise<void> {
    const { acknowledged = 0 } = (await this.#reports(1))[0] ?? {};
    await until(async () => expect((await this.#reports(1))[0]?.acknowledged).toBeGreaterThan(acknowledged + 10));
  }

  /** How many writes were acknowledged between two times, at the least. */
  async acknowledgedBetween(fromMs: number, toMs: number): Promise<number> {
    const within = (await this.#reports(-1)).filter(({ atMs }) => atMs >= fromMs && atMs <= toMs);
    return within.length > 0 ? within.at(-1).acknowledged - within[0].acknowledged : 0;
  }

  /** Stops the writes, reads everything back, and expects that no request failed and nothing is lost or doubled. */
  async finish(): Promise<void> {
    await this.progresses();
    await this.store.kubectl('exec', this.#pod, '--', 'sh', '-c', 'kill -USR2 1');
    await eventually(async () => (await this.#reports(1))[0]).toHaveProperty('faults');
    const [{ faults, acknowledged, slowestMs }] = await this.#reports(1);
    console.log(`${acknowledged} writes were acknowledged and checked. The slowest request took ${slowestMs} ms.`);
    expect(faults).toEqual([]);
  }

  async #reports(last: number) {
    const lines = (await this.store.kubectl('logs', this.#pod, `--tail=${last}`)).split('\n');
    return lines.filter(Boolean).map((line) => JSON.parse(line));
  }
}
