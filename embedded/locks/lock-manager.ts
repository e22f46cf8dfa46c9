// Grants locks on keys and ranges in order of arrival, and finds a deadlock at the moment it would form.
import type { Clock } from '../../runtime/clock.js';
import { EngineError } from '../../storage-node/engine/errors.js';
import type { Settings } from '../../storage-node/engine/settings/settings.js';
import type { LockError, LockErrorCode } from './lock-error.js';
import { lockError, showLockTable } from './lock-report.js';
import { keyOfSpan, type LockMode, modesConflict, type Span } from './lock-space.js';
import { Locker, type Request, type Space, type Waiter } from './locker.js';

/** What a held lock costs in memory, besides its key. */
const LOCK_OVERHEAD_BYTES = 300;
const MAX_WAITERS = 20_000;

export interface LockStats {
  /** Now. */
  readonly held: number;
  readonly holders: number;
  readonly waiters: number;
  /** Since opening. */
  readonly requests: number;
  readonly waits: number;
  readonly promotions: number;
  readonly demotions: number;
  readonly refusals: number;
  readonly timeouts: number;
  readonly deadlocks: number;
}

export class LockManager {
  private readonly holders = new Set<Locker>();
  /** Each set is in order of arrival. */
  private readonly queues = new Map<Space, Set<Waiter>>();
  private waiterCount = 0;
  private readonly counts = {
    requests: 0,
    waits: 0,
    promotions: 0,
    demotions: 0,
    refusals: 0,
    timeouts: 0,
    deadlocks: 0,
  };

  constructor(
    private readonly clock: Clock,
    private readonly settings: Settings,
  ) {}

  /** A blind lock on the span would be granted at once, so a write that ends within this tick needs none. */
  admitsBlindWrite(space: Space, span: Span): boolean {
    if (this.waiterCount > 0 && this.queues.has(space)) return false;
    return space.empty || !space.conflicts(span, 'blind', () => true);
  }

  /**
   * Returns a promise only if it has to wait. A lock on a range must be shared, unless the range is everything.
   * The span's buffers are kept, so they must not change.
   */
  acquire(owner: Locker, space: Space, span: Span, mode: LockMode): Promise<void> | undefined {
    if (!this.settings.current.locking) return undefined;
    this.counts.requests++;
    const request: Request = { owner, space, span, mode, stack: this.stackHere() };
    if (!this.isBlocked(request, Number.POSITIVE_INFINITY)) {
      this.grant(request);
      return undefined;
    }
    if (owner.patienceMs === 'no-wait') {
      this.counts.refusals++;
      throw this.errorFor(request, 'LOCK_NOT_AVAILABLE', 'Lock not available');
    }
    if (this.waiterCount >= MAX_WAITERS) {
      throw new EngineError('LIMIT_EXCEEDED', `${MAX_WAITERS} operations are already waiting for locks.`);
    }
    return this.wait(request, owner.patienceMs);
  }

  modeOf(owner: Locker, space: Space, key: Buffer): LockMode | undefined {
    return space.holdOn(key, owner)?.mode;
  }

  /** Turns an exclusive lock on a key into a shared one, which lets waiting readers in. False if it has none. */
  demote(owner: Locker, space: Space, key: Buffer): boolean {
    const hold = space.holdOn(key, owner);
    if (hold?.mode !== 'exclusive') return false;
    hold.mode = 'shared';
    this.counts.demotions++;
    this.wake(space);
    return true;
  }

  releaseAll(owner: Locker): void {
    if (!this.holders.delete(owner)) return;
    for (const [space, holds] of owner.held) {
      for (const hold of holds) space.removeKey(hold.span.low as Buffer, hold);
      space.removeRanges(owner);
    }
    const spaces = [...owner.held.keys()];
    owner.held.clear();
    owner.heldCount = owner.heldBytes = 0;
    for (const space of spaces) this.wake(space);
  }

  /** Ends the locker's wait, if it has one, with this error. */
  interrupt(owner: Locker, error: unknown): void {
    const waiter = owner.waiting;
    if (!waiter) return;
    this.dequeue(waiter);
    waiter.reject(error);
    this.wake(waiter.space);
  }

  /** The error for a request that will not be granted, with its holders and waiters as they are now. */
  errorFor(request: Request, code: LockErrorCode, reason: string, cycle?: Request[]): LockError {
    const { space, span, owner } = request;
    const waiters = [...(this.queues.get(space) ?? [])].filter(
      (other) => other.owner !== owner && space.overlap(other.span, span),
    );
    const table = this.settings.current.dumpLocks ? this.dump() : undefined;
    return lockError({ code, reason, request, waiters, cycle, table });
  }

  dump(): string {
    const spaces = new Set([...this.holders].flatMap((holder) => [...holder.held.keys()]));
    return showLockTable(
      spaces,
      [...this.queues.values()].flatMap((queue) => [...queue]),
    );
  }

  stats(): LockStats {
    const held = [...this.holders].reduce((sum, holder) => sum + holder.heldCount, 0);
    return { held, holders: this.holders.size, waiters: this.waiterCount, ...this.counts };
  }

  private stackHere(): string | undefined {
    if (!this.settings.current.lockStackTraces) return undefined;
    const limit = Error.stackTraceLimit;
    Error.stackTraceLimit = 40;
    const { stack } = new Error();
    Error.stackTraceLimit = limit;
    return stack?.split('\n').slice(3).join('\n');
  }

  private grant(request: Request): void {
    const { owner, space, span, mode } = request;
    let holds = owner.held.get(space);
    if (!holds) {
      holds = [];
      owner.held.set(space, holds);
      this.holders.add(owner);
    }
    const key = keyOfSpan(span);
    const existing = key && space.holdOn(key, owner);
    if (existing) {
      if (!modesConflict(existing.mode, mode) || existing.mode === 'exclusive') return;
      existing.mode = 'exclusive';
      this.counts.promotions++;
      return;
    }
    if (key) {
      space.addKey(key, request);
      holds.push(request);
    }
    const added = key ? 1 : space.addRange(request);
    owner.heldCount += added;
    owner.heldBytes += added * (LOCK_OVERHEAD_BYTES + (span.low?.length ?? 0));
  }

  private isBlocked(request: Request, ticket: number): boolean {
    const { space, span, mode, owner } = request;
    if (space.conflicts(span, mode, (hold) => hold.owner !== owner)) return true;
    for (const earlier of this.queues.get(space) ?? []) {
      if (earlier.ticket >= ticket) break;
      if (yieldsTo(request, earlier)) return true;
    }
    return false;
  }

  private wait(request: Request, patienceMs: number): Promise<void> {
    return new Promise((resolve, reject) => {
      const { owner, space } = request;
      const timeOut = () => {
        this.counts.timeouts++;
        this.interrupt(owner, this.errorFor(request, 'LOCK_TIMEOUT', `Lock timeout after ${patienceMs} ms`));
      };
      const cancelTimer = patienceMs > 0 ? this.clock.after(patienceMs, timeOut) : undefined;
      const waiter: Waiter = { ...request, ticket: ++this.counts.waits, cancelTimer, resolve, reject };
      owner.waiting = waiter;
      this.queues.set(space, (this.queues.get(space) ?? new Set()).add(waiter));
      this.waiterCount++;
      for (let cycle = this.cycleThrough(owner); cycle; cycle = this.cycleThrough(owner)) {
        const victim = cycle.reduce((a, b) => (b.owner.birth > a.owner.birth ? b : a));
        this.counts.deadlocks++;
        this.interrupt(victim.owner, this.errorFor(victim, 'DEADLOCK', 'Deadlock', cycle));
      }
    });
  }

  /**
   * A cycle can only close when someone starts to wait, so it passes through them. The search runs backwards, to
   * those who wait for `start`, because usually there are none.
   */
  private cycleThrough(start: Locker): Waiter[] | undefined {
    if (!start.waiting) return undefined;
    const waitsFor = new Map<Waiter, Waiter | undefined>([[start.waiting, undefined]]);
    for (const reached of waitsFor.keys()) {
      if (reached !== start.waiting && waitsOn(start.waiting, reached)) {
        const cycle = [];
        for (let step: Waiter | undefined = reached; step; step = waitsFor.get(step)) cycle.push(step);
        return cycle;
      }
      for (const space of new Set([reached.space, ...reached.owner.held.keys()])) {
        for (const other of this.queues.get(space) ?? []) {
          if (!waitsFor.has(other) && waitsOn(other, reached)) waitsFor.set(other, reached);
        }
      }
    }
    return undefined;
  }

  private dequeue(waiter: Waiter): void {
    const queue = this.queues.get(waiter.space) as Set<Waiter>;
    queue.delete(waiter);
    if (queue.size === 0) this.queues.delete(waiter.space);
    this.waiterCount--;
    waiter.owner.waiting = undefined;
    waiter.cancelTimer?.();
  }

  private wake(space: Space): void {
    for (const waiter of this.queues.get(space) ?? []) {
      if (this.isBlocked(waiter, waiter.ticket)) continue;
      this.dequeue(waiter);
      this.grant(waiter);
      waiter.resolve();
    }
  }
}

const holdsAgainst = (owner: Locker, { space, span, mode }: Request): boolean =>
  owner.held.has(space) && space.conflicts(span, mode, (hold) => hold.owner === owner);

/** A request lets an earlier one go first, unless that one is waiting for it, as when a shared lock is promoted. */
const yieldsTo = (request: Request, earlier: Request): boolean =>
  modesConflict(request.mode, earlier.mode) &&
  request.space.overlap(request.span, earlier.span) &&
  !holdsAgainst(request.owner, earlier);

const waitsOn = (waiter: Waiter, other: Waiter): boolean =>
  holdsAgainst(other.owner, waiter) ||
  (other.space === waiter.space && other.ticket < waiter.ticket && yieldsTo(waiter, other));
