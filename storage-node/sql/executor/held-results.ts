// What queries keep on this node between their pages. It only saves work: without it the rows are read again, and the
// query goes on after the last one that was returned.
import { type Cancel, every } from '../../../runtime/clock.js';
import type { Reservation } from '../../../runtime/memory-budget.js';
import type { ServiceContext } from '../../service-context.js';
import { SpillSpace } from '../sorting/spill-space.js';
import { sortRoomBytes } from './query-memory.js';

const MAX_IDLE_MS = 120_000;
const SWEEP_MS = 1000;
const MAX_HELD = 10_000;
/** For its objects, whatever rows it has. */
const ENTRY_BYTES = 8 * 1024;
/** Less than this is made again sooner than it is worth a file. */
const MIN_SHED_BYTES = 256 * 1024;
/** A sort may always have so much, or it would write a file for every few rows. */
const MIN_SORT_BYTES = 512 * 1024;

export interface Holdable {
  readonly memoryBytes: number;
  readonly hasSpilled: boolean;
  /** It is at work by itself, and so minds its own memory. */
  readonly isBusy: boolean;
  readonly canShed: boolean;
  /** Starts to move what it has in memory to the disk. */
  shed?(): void;
  close(): void;
}

interface Entry {
  readonly result: Holdable;
  readonly overhead: Reservation;
  users: number;
  usedAtMs: number;
}

export class HeldResults {
  readonly spill: SpillSpace;
  readonly #context: ServiceContext;
  /** The one used longest ago first. */
  readonly #entries = new Map<string, Entry>();
  readonly #subscriptions: Cancel[];

  constructor(context: ServiceContext) {
    this.#context = context;
    this.spill = new SpillSpace(context.volume, context.logger);
    this.#subscriptions = [
      every(context.clock, SWEEP_MS, () => void this.#sweep()),
      context.memory.addReclaimable({ reclaim: (bytes) => this.#reclaim(bytes) }),
    ];
  }

  get(id: string): Holdable | undefined {
    return this.#entries.get(id)?.result;
  }

  /** `requestBytes` is the size of the statement and its variables, which it keeps alive. */
  hold(id: string, result: Holdable, requestBytes: number): void {
    const { memory, clock } = this.#context;
    const overhead = memory.charge(ENTRY_BYTES + requestBytes);
    this.#entries.set(id, { result, overhead, users: 0, usedAtMs: clock.monotonicMs() });
    if (this.#entries.size > MAX_HELD) this.drop(this.#entries.keys().next().value as string);
  }

  /** For one that is held. It is not closed while the work runs. */
  async using<T>(id: string, work: () => Promise<T>): Promise<T> {
    const entry = this.#entries.get(id) as Entry;
    entry.users++;
    try {
      return await work();
    } finally {
      entry.users--;
      entry.usedAtMs = this.#context.clock.monotonicMs();
      if (this.#entries.delete(id)) this.#entries.set(id, entry);
      else if (entry.users === 0) entry.result.close();
    }
  }

  drop(id: string): void {
    const entry = this.#entries.get(id);
    this.#entries.delete(id);
    entry?.overhead.release();
    if (entry?.users === 0) entry.result.close();
  }

  /** For a sort at work. Those that are idle give way to it. */
  tryGrow(reservation: Reservation, bytes: number): boolean {
    const { memory } = this.#context;
    const lackingBytes = () => bytes - reservation.bytes - sortRoomBytes(memory);
    if (bytes <= MIN_SORT_BYTES) return reservation.tryResize(bytes);
    if (lackingBytes() > 0) this.#reclaim(lackingBytes());
    return lackingBytes() <= 0 && reservation.tryResize(bytes);
  }

  close(): void {
    for (const cancel of this.#subscriptions) cancel();
    for (const id of this.#entries.keys()) this.drop(id);
  }

  #reclaim(bytes: number): void {
    let left = bytes;
    for (const [id, { result, overhead, users }] of this.#entries) {
      if (left <= 0) return;
      if (users > 0 || result.isBusy) continue;
      left -= result.memoryBytes;
      if (
        result.canShed &&
        (result.hasSpilled || result.memoryBytes >= MIN_SHED_BYTES) &&
        overhead.bytes < MIN_SHED_BYTES
      ) {
        if (result.memoryBytes > 0) result.shed?.();
      } else {
        left -= overhead.bytes;
        this.drop(id);
      }
    }
  }

  async #sweep(): Promise<void> {
    const nowMs = this.#context.clock.monotonicMs();
    for (const [id, { users, usedAtMs }] of this.#entries)
      if (users === 0 && nowMs - usedAtMs > MAX_IDLE_MS) this.drop(id);
    if (!(await this.spill.isOverQuota().catch(() => false))) return;
    const [id] = [...this.#entries].find(([, { result }]) => result.hasSpilled) ?? [];
    if (id) this.drop(id);
  }
}
