// Chooses the one operator replica that acts, with a Lease. It only saves wasted work: two leaders at once are safe,
// because every decision is a compare-and-swap.
import { type Cancel, type Clock, sleep } from '../../../runtime/clock.js';
import type { Logger } from '../../../runtime/logger.js';
import { hasStatus, type KubeApi } from './api.js';
import type { Kind, Ref, Resource } from './resource.js';

const DURATION_SECONDS = 5;
const RENEW_INTERVAL_MS = 1_000;
const STANDBY_INTERVAL_MS = 500;

interface Lease extends Resource {
  spec?: {
    holderIdentity?: string;
    leaseDurationSeconds?: number;
    acquireTime?: string;
    renewTime?: string;
    leaseTransitions?: number;
  };
}

export const leaseKind: Kind<Lease> = { apiVersion: 'coordination.k8s.io/v1', kind: 'Lease', plural: 'leases' };

export interface LeaseOptions {
  api: KubeApi;
  clock: Clock;
  log: Logger;
  lease: Ref;
  /** Unique among running replicas. A replica that restarts under the same identity resumes at once. */
  identity: string;
  /** Called at the start of each term, with a signal that aborts at its end. */
  lead: (term: AbortSignal) => void;
}

/** Competes for the Lease until the signal aborts, then gives it up so that a standby need not wait. */
export async function campaign(options: LeaseOptions, signal: AbortSignal): Promise<void> {
  const candidate = new Candidate(options);
  while (!signal.aborted) {
    await candidate.step();
    await sleep(options.clock, candidate.leading ? RENEW_INTERVAL_MS : STANDBY_INTERVAL_MS, signal);
  }
  await candidate.resign();
}

class Candidate {
  readonly #options: LeaseOptions;
  #term: AbortController | undefined;
  #cancelExpiry: Cancel = () => {};
  #lease: Lease | undefined;
  /** When `#lease` was first seen as it is now. Expiry is judged on our own clock, as the holder's may differ. */
  #unchangedSinceMs = 0;
  #failing = false;

  constructor(options: LeaseOptions) {
    this.#options = options;
  }

  get leading(): boolean {
    return this.#term !== undefined;
  }

  async step(): Promise<void> {
    try {
      if (!this.leading || this.#failing) await this.#read();
      if (this.#isAvailable()) await this.#claim();
      else this.#endTerm();
      this.#failing = false;
    } catch (error) {
      if (!this.#failing && !hasStatus(error, 409)) {
        this.#options.log.warn({ error: (error as Error).message }, 'cannot read or renew the Lease');
      }
      this.#failing = true;
    }
  }

  async resign(): Promise<void> {
    const { api, log, identity } = this.#options;
    const held = this.#lease?.spec?.holderIdentity === identity && this.#lease;
    this.#endTerm();
    if (!held) return;
    await api
      .replace(leaseKind, { ...held, spec: { ...held.spec, holderIdentity: '' } })
      .catch((error: Error) => log.warn({ error: error.message }, 'cannot release the Lease, which will expire'));
  }

  async #read(): Promise<void> {
    const { api, clock } = this.#options;
    const lease = await api.get(leaseKind, this.#options.lease);
    if (lease?.metadata.resourceVersion !== this.#lease?.metadata.resourceVersion) {
      this.#unchangedSinceMs = clock.monotonicMs();
    }
    this.#lease = lease;
  }

  #isAvailable(): boolean {
    const { holderIdentity, leaseDurationSeconds = DURATION_SECONDS } = this.#lease?.spec ?? {};
    if (!holderIdentity || holderIdentity === this.#options.identity) return true;
    return this.#options.clock.monotonicMs() - this.#unchangedSinceMs >= leaseDurationSeconds * 1000;
  }

  async #claim(): Promise<void> {
    const { api, clock, log, identity, lead } = this.#options;
    const before = this.#lease?.spec;
    // A Lease's times have six decimals.
    const now = new Date(clock.nowMs()).toISOString().replace('Z', '000Z');
    const acquired = { acquireTime: now, leaseTransitions: (before?.leaseTransitions ?? -1) + 1 };
    const spec = {
      ...before,
      ...(before?.holderIdentity !== identity && acquired),
      holderIdentity: identity,
      leaseDurationSeconds: DURATION_SECONDS,
      renewTime: now,
    };
    this.#lease = await (this.#lease
      ? api.replace(leaseKind, { ...this.#lease, spec })
      : api.create(leaseKind, { metadata: this.#options.lease, spec }));
    this.#cancelExpiry();
    this.#cancelExpiry = clock.after(DURATION_SECONDS * 1000, () => this.#endTerm());
    if (this.#term) return;
    log.info('leading');
    this.#term = new AbortController();
    lead(this.#term.signal);
  }

  #endTerm(): void {
    if (!this.#term) return;
    this.#options.log.info('no longer leading');
    this.#cancelExpiry();
    this.#term.abort();
    this.#term = undefined;
  }
}
