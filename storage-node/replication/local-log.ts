// One opened store, with the bookkeeping that both roles need: moving its log to the disk and into the trees.
import type { ReplicatedStore } from '../engine/replicated-store.js';
import type { ShardClock } from './shard-clock.js';
import { Watermark } from './watermark.js';

export class LocalLog {
  readonly store: ReplicatedStore;
  readonly clock: ShardClock;
  readonly applied: Watermark;
  /** Called when more has been written or synced, and applied. Set by the role in charge. */
  onPersisted: () => void = () => {};
  onApplied: () => void = () => {};
  /** The first group that the layers above still want. */
  heldSeq = Number.POSITIVE_INFINITY;
  /** The first group that the shard's replicas need, or its master holds. Until a role says, that may be any. */
  neededSeq = 0;
  /** On a master, the first group that a replica lacks which is catching up from a copy. */
  copiedSeq = Number.POSITIVE_INFINITY;
  readonly #onError: (error: unknown) => void;
  readonly #pauses = new Set<{ readonly seq: number }>();
  #commitSeq: number;
  #flushAskedSeq = 0;
  #syncAskedSeq = 0;

  constructor(store: ReplicatedStore, clock: ShardClock, onError: (error: unknown) => void) {
    this.store = store;
    this.clock = clock;
    this.applied = new Watermark(store.appliedSeq);
    this.#commitSeq = store.appliedSeq;
    this.#onError = onError;
  }

  /** The last group known here to be committed. It is applied or about to be, so it can no longer be voided. */
  get commitSeq(): number {
    return this.#commitSeq;
  }

  retain(): void {
    this.store.retainFrom(Math.min(this.heldSeq, this.neededSeq), this.copiedSeq);
  }

  /** Starts writing everything appended, with an fsync if that is needed to get `syncSeq` onto the disk. */
  persist(syncSeq: number): void {
    const { store } = this;
    const lastSeq = store.last.seq;
    if (Math.min(syncSeq, lastSeq) > Math.max(store.syncedSeq, this.#syncAskedSeq)) {
      this.#syncAskedSeq = this.#flushAskedSeq = lastSeq;
      store.sync().then(this.#persisted, this.#failed);
    } else if (lastSeq > Math.max(store.writtenSeq, this.#flushAskedSeq)) {
      this.#flushAskedSeq = lastSeq;
      store.flush().then(this.#persisted, this.#failed);
    }
  }

  commit(seq: number): void {
    if (seq <= this.#commitSeq) return;
    this.#commitSeq = seq;
    this.#apply();
  }

  /** Applies nothing after `seq`, which is at least `commitSeq`, until the function that this gives is called. */
  pauseAfter(seq: number): () => void {
    const pause = { seq };
    this.#pauses.add(pause);
    return () => {
      if (this.#pauses.delete(pause) && this.#commitSeq > seq) this.#apply();
    };
  }

  #apply(): void {
    let seq = this.#commitSeq;
    for (const pause of this.#pauses) seq = Math.min(seq, pause.seq);
    try {
      const applying = this.store.applyThrough(seq);
      if (applying) applying.then(this.#announceApplied, this.#onError);
      else this.#announceApplied();
    } catch (error) {
      this.#onError(error);
    }
  }

  voidAfter(seq: number): void {
    if (seq < this.#commitSeq) throw new Error(`Group ${this.#commitSeq} is committed and cannot be voided.`);
    if (seq < this.store.last.seq) this.store.voidAfter(seq);
    this.#flushAskedSeq = this.#syncAskedSeq = 0;
  }

  readonly #announceApplied = () => {
    this.applied.raise(this.store.appliedSeq);
    this.onApplied();
  };

  readonly #persisted = () => this.onPersisted();

  readonly #failed = (error: unknown) => {
    this.#flushAskedSeq = this.#syncAskedSeq = 0;
    this.#onError(error);
  };
}
