// The status stream from one member, kept open for as long as the member stays the same instance at the same address.
import type { NodeStatus, Target } from '../../proto/gen/kvstore/internal/v1/control.js';
import type { Cancel, Clock } from '../../runtime/clock.js';
import { type Report, SILENCE_MS } from '../plan/observed.js';
import type { AwakeClock } from './awake-clock.js';
import type { NodeTransport } from './node-transport.js';

const FIRST_RETRY_MS = 25;
const MAX_RETRY_MS = 500;
/** A connection that has said nothing for this long may be dead without ever being reset. */
const REOPEN_MS = 2 * SILENCE_MS;

export interface WatchContext {
  readonly transport: NodeTransport;
  readonly clock: Clock;
  readonly awake: AwakeClock;
  /** Something has come that is worth planning for at once. */
  readonly wake: () => void;
}

export class NodeWatch {
  refusedEpoch: number | undefined;
  readonly #context: WatchContext;
  readonly #address: string | undefined;
  readonly #target: Target;
  #informed: { incarnation: string | undefined; answer: Report['informed'] } | undefined;
  #status: NodeStatus | undefined;
  #awaited: boolean;
  #heardMs: number;
  #changedMs: number;
  #gist = { text: '', sinceMs: 0 };
  /** Undefined while no stream is open. */
  #openedMs: number | undefined;
  #retryMs = FIRST_RETRY_MS;
  #cancel: Cancel = () => {};

  constructor(context: WatchContext, target: Target, address: string | undefined) {
    this.#context = context;
    this.#target = target;
    this.#address = address;
    this.#awaited = address !== undefined;
    this.#heardMs = this.#changedMs = context.awake.nowMs();
    this.#open();
  }

  /** Also notices silence, so it must be called regularly. */
  report(): Report {
    const nowMs = this.#context.awake.nowMs();
    if (nowMs - this.#heardMs >= SILENCE_MS) this.#lose();
    if (this.#openedMs !== undefined && nowMs - Math.max(this.#heardMs, this.#openedMs) >= REOPEN_MS) this.#open();
    const status = this.#status;
    return {
      status,
      awaited: this.#awaited,
      steadyMs: nowMs - this.#changedMs,
      ageMs: nowMs - this.#heardMs,
      unchangedMs: nowMs - this.#gist.sinceMs,
      refusedEpoch: this.refusedEpoch,
      informed: status && status.incarnation === this.#informed?.incarnation ? this.#informed.answer : undefined,
    };
  }

  /** Nothing about it is on its way to becoming a reason for an election. */
  isQuiet(nowMs: number): boolean {
    if (!this.#status) return !this.#awaited;
    const { problem, diskStallMs, master } = this.#status;
    return !problem && Math.max(nowMs - this.#heardMs, diskStallMs, master?.quorumSilenceMs ?? 0) < SILENCE_MS / 2;
  }

  informed(incarnation: string | undefined, answer: Report['informed']): void {
    this.#informed = { incarnation, answer };
  }

  close(): void {
    this.#cancel();
  }

  #open(): void {
    if (this.#address === undefined) return;
    const { transport, clock, awake, wake } = this.#context;
    this.#cancel();
    this.#openedMs = awake.nowMs();
    this.#cancel = transport.watch(this.#address, this.#target, {
      status: (status) => {
        const before = this.#status;
        this.#status = status;
        this.#awaited = false;
        this.#retryMs = FIRST_RETRY_MS;
        this.#heardMs = awake.nowMs();
        if (!before) this.#changedMs = this.#heardMs;
        const text = gist(status);
        if (before && text === this.#gist.text) return;
        this.#gist = { text, sinceMs: this.#heardMs };
        wake();
      },
      closed: () => {
        if (this.#status || this.#awaited) wake();
        this.#lose();
        this.#openedMs = undefined;
        this.#cancel = clock.after(this.#retryMs, () => this.#open());
        this.#retryMs = Math.min(this.#retryMs * 2, MAX_RETRY_MS);
      },
    });
  }

  #lose(): void {
    if (this.#status) this.#changedMs = this.#context.awake.nowMs();
    this.#status = undefined;
    this.#awaited = false;
  }
}

/** The parts of a status that do not change with every message. The rest can wait for the loop's next tick. */
function gist({ state, epoch, following, stopping, informedDigest, master, layout, restore }: NodeStatus): string {
  const caughtUp = master?.followers.map((follower) => follower.caughtUp);
  const parts = [state, epoch, following, stopping, informedDigest, layout?.version, !layout?.move];
  return [...parts, master?.revision, master?.committedRevision, caughtUp, restore?.problem].join();
}
