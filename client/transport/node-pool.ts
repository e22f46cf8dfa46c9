// The client's connections. No call ever waits for one particular node: any node forwards, so a call takes a
// connection that is open while the better one is opened behind it. Behind a port-forward that is the given address.
import { KVStoreError } from '../../model/errors.js';
import type { Clock } from '../../runtime/clock.js';
import { type Dial, plainDial } from '../../rpc/dial.js';
import { type CallOptions, Connection } from '../../rpc/connection.js';
import { STORE_UID_HEADER } from '../../rpc/channel-options.js';
import { SharedPause } from '../../runtime/shared-pause.js';

const FIRST_REDIAL_MS = 25;
const MAX_REDIAL_MS = 5000;
/** How often every address is dialled while none answers. */
const OUTAGE_REDIAL_MS = 200;
const MAX_PATIENCE = 32;
const SILENCE_MEMORY_MS = 120_000;
/** How many addresses one call looks at, so that it does not dial a whole large store. */
const MAX_LOOKS = 8;

export interface NodePoolOptions {
  readonly clock: Clock;
  /** The addresses that the user gave. */
  readonly endpoints: readonly string[];
  readonly dial: Dial;
  onReady(): void;
  onStall(address: string): void;
}

interface Failure {
  readonly error: KVStoreError;
  readonly count: number;
  readonly atMs: number;
}

export class NodePool {
  readonly #options: NodePoolOptions;
  readonly #connections = new Map<string, Connection>();
  readonly #failures = new Map<string, Failure>();
  readonly #silences = new Map<string, { readonly patience: number; readonly atMs: number }>();
  #nodes: readonly string[] = [];
  #storeUid = '';
  #turn = 0;
  #closed = false;
  readonly #outage: SharedPause;

  constructor(options: NodePoolOptions) {
    this.#options = options;
    this.#outage = new SharedPause(options.clock, FIRST_REDIAL_MS);
  }

  /** Takes in the store's current nodes, and lets go of the others. */
  setNodes(storeUid: string, addresses: readonly string[]): void {
    const sameStore = storeUid === this.#storeUid;
    this.#storeUid = storeUid;
    this.#nodes = addresses;
    const stale = (address: string) =>
      !this.#options.endpoints.includes(address) && !(sameStore && addresses.includes(address));
    for (const [address, connection] of this.#connections) if (stale(address)) connection.close('it left the store');
    for (const notes of [this.#failures, this.#silences]) {
      for (const address of notes.keys()) if (stale(address)) notes.delete(address);
    }
  }

  noteMasterChange(from: string | undefined, to: string | undefined): void {
    if (from) this.#connections.get(from)?.distrust();
    if (to) this.#failures.delete(to);
  }

  /** The connection to the address, if it is answering. Otherwise one is opened for later calls. */
  to(address: string, maxRedialMs = MAX_REDIAL_MS): Connection | undefined {
    const connection = this.#connections.get(address);
    if (connection) return connection.responsive ? connection : undefined;
    const failure = this.#failures.get(address);
    const dueMs = failure ? failure.atMs + Math.min(maxRedialMs, FIRST_REDIAL_MS * 2 ** (failure.count - 1)) : 0;
    if (!this.#closed && this.#options.clock.monotonicMs() >= dueMs) this.#open(address);
    return undefined;
  }

  /** The first of the addresses that is answering, starting from a different one each time. */
  among(addresses: readonly string[], avoid?: string): Connection | undefined {
    const first = this.#turn++;
    for (let i = 0; i < Math.min(addresses.length, MAX_LOOKS); i++) {
      const address = addresses[(first + i) % addresses.length] as string;
      const connection = address === avoid ? undefined : this.to(address);
      if (connection) return connection;
    }
    return undefined;
  }

  /** Some node that is answering. `avoid` is taken only as a last resort. */
  any(avoid?: string): Connection | undefined {
    return (
      this.among(this.#nodes, avoid) ??
      [...this.#connections.values()].find(({ address, responsive }) => responsive && address !== avoid) ??
      this.among(this.#options.endpoints, avoid) ??
      (avoid === undefined ? undefined : this.to(avoid))
    );
  }

  /** Waits for some node to answer. Gives nothing if the signal aborts or the pool closes. */
  async whenAny({ deadlineMs, signal }: CallOptions): Promise<Connection | undefined> {
    while (!this.#closed && !signal?.aborted) {
      const connection = this.any();
      if (connection) return connection;
      if (this.#options.clock.monotonicMs() >= deadlineMs) throw this.#unreachable();
      await this.#outage.wait(this.#redial);
    }
    return undefined;
  }

  close(): void {
    this.#closed = true;
    for (const connection of this.#connections.values()) connection.close('the client is closed');
    this.#outage.end();
  }

  readonly #redial = (): void => {
    for (const address of [...this.#options.endpoints, ...this.#nodes.slice(0, MAX_LOOKS)])
      this.to(address, OUTAGE_REDIAL_MS);
  };

  #open(address: string): void {
    const { clock, endpoints, dial } = this.#options;
    const given = endpoints.includes(address);
    const connection = new Connection(address, {
      clock,
      dial,
      headers: given ? {} : { [STORE_UID_HEADER]: this.#storeUid },
      patience: this.#patienceWith(address),
      onReady: () => {
        this.#failures.delete(address);
        this.#outage.end();
        this.#options.onReady();
      },
      onStall: () => this.#options.onStall(address),
      onClose: (error, silent) => {
        if (silent)
          this.#silences.set(address, { patience: 2 * this.#patienceWith(address), atMs: clock.monotonicMs() });
        this.#connections.delete(address);
        const count = (this.#failures.get(address)?.count ?? 0) + 1;
        this.#failures.set(address, { error, count, atMs: clock.monotonicMs() });
      },
    });
    this.#connections.set(address, connection);
  }

  /** A slow link looks like silence while a large reply is on its way, so each silence earns the next more time. */
  #patienceWith(address: string): number {
    const silence = this.#silences.get(address);
    const recent = silence && this.#options.clock.monotonicMs() - silence.atMs < SILENCE_MEMORY_MS;
    return recent ? Math.min(MAX_PATIENCE, silence.patience) : 1;
  }

  #unreachable(): KVStoreError {
    const reasons = this.#options.endpoints.map(
      (address) => this.#failures.get(address)?.error.message ?? `Cannot reach ${address}: it is silent.`,
    );
    const mayWantTls = this.#options.dial === plainDial && reasons.some((reason) => !/listening|unknown/.test(reason));
    const advice = `Check the endpoint, and that the store is running.${mayWantTls ? ' A secure store needs credentials.' : ''}`;
    return new KVStoreError('UNAVAILABLE', `${reasons.join(' ')} ${advice}`);
  }
}
