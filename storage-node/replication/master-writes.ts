// The path of one write through a master: admission, its turn in the queue, the append, and the answer.
import type { Durability } from '../../model/durability.js';
import { KVStoreError } from '../../model/errors.js';
import type { Awaitable } from '../../runtime/awaitable.js';
import type { GroupBuilder } from '../engine/replicated-store.js';
import type { Master } from './master.js';
import { deposed, fromEngine, notMaster, overloaded, tooFewReplicas } from './refusals.js';
import type { WriteBody } from './shard.js';
import type { Waiter } from './watermark.js';
import type { WriteJob } from './write-queue.js';

export function writeOn<T>(master: Master, body: WriteBody<T>, durability: Durability, deadlineMs: number): Promise<T> {
  return new Promise((resolve, reject) => {
    const { self, limits } = master.context;
    const { acks, replicaSync } = durability;
    const waiting = master.waitingWrites + (acks === 'ALL' ? master.tracker.all[replicaSync].waiting : 0);
    if (acks !== 'NONE' && master.silenceMs(acks) > limits.quorumSilenceMs) {
      reject(counted(master, tooFewReplicas(self.shard, acks === 'ALL' ? 'all' : 'a majority')));
    } else if (waiting >= limits.maxWaiting) {
      reject(counted(master, overloaded(self.shard)));
    } else {
      master.queue.push(new Write(master, body, durability, deadlineMs, resolve, reject));
    }
  });
}

function counted(master: Master, refusal: unknown): unknown {
  if (refusal instanceof KVStoreError) master.events.refused(refusal.code);
  return refusal;
}

class Write<T> implements WriteJob {
  constructor(
    private readonly master: Master,
    private readonly body: WriteBody<T>,
    private readonly durability: Durability,
    readonly deadlineMs: number,
    private readonly answer: (result: T) => void,
    readonly refuse: (error: unknown) => void,
  ) {}

  run(): Awaitable<void> {
    return this.master.log.store.pause()?.then(() => this.#start()) ?? this.#start();
  }

  #start(): Awaitable<void> {
    const { context, log, epoch } = this.master;
    if (log.store.pendingBytes >= context.limits.maxPendingBytes)
      return this.refuse(counted(this.master, overloaded(context.self.shard)));
    try {
      const transaction = log.store.begin();
      const result = this.body(transaction, { shard: context.self.shard, epoch, seq: log.store.last.seq + 1 });
      if (!(result instanceof Promise)) return this.#finish(transaction, result);
      return result.then(
        (value) => this.#finish(transaction, value),
        (error) => this.#fail(error),
      );
    } catch (error) {
      this.#fail(error);
    }
  }

  #finish(transaction: GroupBuilder, result: T): void {
    const { master } = this;
    if (master.stopped) return this.refuse(notMaster(master.context.self.shard));
    if (transaction.empty) return this.#answerUnwritten(() => this.answer(result));
    let target: number;
    try {
      target = master.append(transaction.encode(), this.durability);
    } catch (error) {
      return this.refuse(counted(master, fromEngine(error)));
    }
    this.#awaitDurability({
      target,
      deadlineMs: this.deadlineMs,
      resolve: () => this.answer(result),
      reject: this.refuse,
    });
  }

  #fail(error: unknown): void {
    // A refusal such as "no such table" is a claim about the data, and is held like any other answer.
    if (error instanceof KVStoreError) this.#answerUnwritten(() => this.refuse(error));
    else this.refuse(fromEngine(error));
  }

  #awaitDurability(waiter: Waiter): void {
    const { applied, tracker, context } = this.master;
    const { acks, masterSync, replicaSync } = this.durability;
    if (acks === 'NONE') return tracker.own[masterSync].add(waiter);
    if (acks === 'MAJORITY') return applied.add(waiter);
    const committed = () => (this.master.stopped ? waiter.reject(deposed(context.self.shard)) : applied.add(waiter));
    tracker.all[replicaSync].add({ ...waiter, resolve: committed });
  }

  /** What the body saw may yet be voided, or be stale because another master exists. Both must be ruled out. */
  #answerUnwritten(answer: () => void): void {
    const { master, durability, deadlineMs } = this;
    if (durability.acks === 'NONE') return answer();
    const seenSeq = master.log.store.last.seq;
    const proofs = [master.confirm(deadlineMs), master.awaitApplied(seenSeq, deadlineMs)];
    if (durability.acks === 'ALL' && !master.stopped) {
      // This may be the repeat of a write whose first attempt ran out of time waiting for the last replica.
      master.want(seenSeq, durability);
      proofs.push(master.tracker.all[durability.replicaSync].reach(seenSeq, deadlineMs));
    }
    Promise.all(proofs).then(answer, this.refuse);
  }
}
