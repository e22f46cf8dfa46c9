// Clients of the first shard. Each sticks to a node until it fails, so some go on talking to a deposed master.
import assert from 'node:assert/strict';
import type { Consistency } from '../../model/consistency.js';
import { ACK_POLICIES, SYNC_POLICIES } from '../../model/durability.js';
import { KVStoreError } from '../../model/errors.js';
import { sleep } from '../../runtime/clock.js';
import { below, pick } from '../../runtime/random.js';
import { type Count, type Increment, writerOf } from './counters.js';
import { SimulatedProcess } from './scheduler.js';
import type { World } from './world.js';

export const CALL_TIMEOUT_MS = 1000;

export interface Habits {
  thinkMs: number;
  readShare: number;
  /** Also writes with every other durability, to keys of its own. */
  weak: boolean;
  /** How long it goes on retrying one operation. */
  patienceMs: number;
}

export class Client {
  /** Operations that it gave up on. */
  failures = 0;
  readonly process: SimulatedProcess;
  #address: string | undefined;
  #number = 0;

  constructor(
    private readonly world: World,
    name: string,
    private readonly habits: Habits,
  ) {
    this.process = new SimulatedProcess(world.scheduler, name);
  }

  async run(signal: AbortSignal) {
    const { random } = this.world;
    while (!signal.aborted) {
      const key = `key-${below(random, 3)}`;
      if (random.fraction() >= this.habits.readShare) await this.write(key);
      else await this.read(key, random.fraction() < 0.7 ? { kind: 'absolute' } : this.#relaxedConsistency(key));
      await sleep(this.process, random.fraction() * 2 * this.habits.thinkMs);
    }
  }

  async write(durableKey: string) {
    const { random, ledger, scheduler } = this.world;
    const weak = this.habits.weak && random.fraction() < 0.5;
    const key = weak ? `weak-${below(random, 40)}` : durableKey;
    const floor = ledger.floor(key).count;
    const [masterSync, replicaSync] = [pick(random, SYNC_POLICIES), pick(random, SYNC_POLICIES)];
    const everywhere = { masterSync: 'SYNC', replicaSync: 'SYNC', acks: 'ALL' } as const;
    const request: Increment = {
      key,
      // Weak writes go under another id, since losing one loses its record too.
      id: { clientId: `${this.process.host}${weak ? '-weak' : ''}`, number: ++this.#number },
      durability: weak ? { masterSync, replicaSync, acks: pick(random, ACK_POLICIES) } : undefined,
      padding: below(random, 600),
      expected: random.fraction() < 0.2 ? floor : undefined,
    };
    if (!weak && this.habits.weak && random.fraction() < 0.05) request.durability = everywhere;
    const { seen, mayHaveApplied } = await this.#attempt('increment', request, false);
    const writer = writerOf(request.id);
    if (!seen && !mayHaveApplied && !weak) ledger.refused(writer);
    if (!seen) return;
    const wrote = seen.writer === writer;
    assert(wrote || request.expected !== undefined, `${writer} was given the answer to another write`);
    ledger.answered(writer, key, seen, floor + Number(wrote));
    ledger.show(key, seen, scheduler.nowMs);
    if (wrote) ledger.acknowledged++;
  }

  async read(key: string, consistency: Consistency) {
    const { ledger, scheduler } = this.world;
    const absolute = consistency.kind === 'absolute';
    const lagMs = consistency.kind === 'time' ? consistency.lagMs : 0;
    const promised = !consistency.kind.startsWith('none-required');
    const floor = promised ? ledger.floor(key, scheduler.nowMs - lagMs).count : 0;
    const { seen } = await this.#attempt('read', { key, consistency }, !absolute);
    if (!seen) return undefined;
    ledger.answered(`A read (${consistency.kind}) by ${this.process.host}`, key, seen, floor);
    if (absolute) ledger.show(key, seen, scheduler.nowMs);
    ledger.reads++;
    return seen;
  }

  #relaxedConsistency(key: string): Consistency {
    const { random, ledger } = this.world;
    const { version } = ledger.floor(key);
    const timeoutMs = below(random, 200);
    const byTime: Consistency = { kind: 'time', lagMs: pick(random, [0, 100, 1000]), timeoutMs };
    return pick(random, [
      { kind: 'none-required' },
      byTime,
      version ? { kind: 'version', version, timeoutMs } : byTime,
    ]);
  }

  async #attempt(service: string, request: unknown, anyNode: boolean) {
    const { network, random, scheduler } = this.world;
    let mayHaveApplied = false;
    for (const endMs = scheduler.nowMs + this.habits.patienceMs; scheduler.nowMs < endMs; ) {
      const address = anyNode ? this.#pickNode() : (this.#address ??= this.#pickNode());
      try {
        return { seen: await network.call<Count>(this.process, address, service, request, CALL_TIMEOUT_MS * 1.5) };
      } catch (error) {
        if (error instanceof KVStoreError && !error.retryable && error.code !== 'DISK_FULL') throw error;
        mayHaveApplied ||= !(error instanceof KVStoreError) || error.mayHaveApplied;
        if (!anyNode) this.#address = undefined;
        await sleep(this.process, 10 + random.fraction() * 90);
      }
    }
    this.failures++;
    return { mayHaveApplied };
  }

  #pickNode() {
    const addresses = this.world.nodes.filter(({ pod }) => pod.shard === 0).map(({ address }) => address);
    return addresses.length > 0 ? pick(this.world.random, addresses) : 'nowhere:0';
  }
}
