// One who holds locks, and what it asks and waits for.
import type { Cancel } from '../../runtime/clock.js';
import type { Hold, LockSpace } from './lock-space.js';

/** A locker waits for one lock at a time. */
export class Locker {
  /** Its locks on single keys. A space in which it holds only ranges has an empty list. */
  readonly held = new Map<Space, Hold<Locker>[]>();
  heldCount = 0;
  heldBytes = 0;
  waiting: Waiter | undefined;

  constructor(
    readonly id: number,
    readonly name: string | undefined,
    /** 0 waits for ever. */
    readonly patienceMs: number | 'no-wait',
    /** The youngest in a deadlock gives way. A retry keeps the birth of its first attempt, so it wins in the end. */
    readonly birth: number = id,
  ) {}
}

export type Space = LockSpace<Locker>;

export interface Request extends Hold<Locker> {
  readonly space: Space;
}

export interface Waiter extends Request {
  readonly ticket: number;
  readonly cancelTimer: Cancel | undefined;
  readonly resolve: () => void;
  readonly reject: (error: unknown) => void;
}
