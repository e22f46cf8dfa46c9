// Runs one step at a time in each lane, and spaces out the repeats of a step that has failed or not shown yet.
import { messageOf } from '../../model/errors.js';
import type { Clock } from '../../runtime/clock.js';
import { BACKUP_FAILING } from '../plan/backup-status.js';
import { RESTORE_FAILED } from '../plan/restore.js';
import { type Lane, type Step, trouble } from '../plan/step.js';
import type { Note } from '../plan/view.js';
import { ConflictError } from './platform.js';

const FAILURES_BEFORE_TROUBLE = 5;
const FAILURE_REASONS: Record<string, string> = { backup: BACKUP_FAILING, restore: RESTORE_FAILED };

/** The first and the longest pause before the same step is taken again. */
function pausesMs(lane: Lane): [number, number] {
  if (/^(election|configure)\//.test(lane)) return [25, 500];
  // The call that follows a backup does its own waiting.
  if (lane === 'backup/take') return [250, 1000];
  // Each attempt at a handover holds writes.
  return lane.startsWith('handover/') ? [250, 60_000] : [250, 5000];
}

interface Attempts {
  readonly message: string;
  count: number;
  running: boolean;
  succeeded: boolean;
  notBeforeMs: number;
  failures: number;
  lastFailure: string;
}

export interface LaneHooks {
  run(step: Step): Promise<void>;
  /** Called once however often the step is repeated. */
  succeeded(step: Step): void;
  failed(step: Step, error: unknown): void;
  /** The lane is free, or will be after the delay. */
  wake(delayMs: number): void;
}

export class Lanes {
  readonly #lanes = new Map<Lane, Attempts>();
  readonly #clock: Clock;
  readonly #hooks: LaneHooks;

  constructor(clock: Clock, hooks: LaneHooks) {
    this.#clock = clock;
    this.#hooks = hooks;
  }

  /** Starts what it can. Returns a note for each step that keeps failing. */
  offer(steps: readonly Step[]): Note[] {
    const nowMs = this.#clock.monotonicMs();
    const offered = new Set<Lane>();
    const notes: Note[] = [];
    for (const step of steps) {
      if (offered.has(step.lane)) continue;
      offered.add(step.lane);
      const attempts = this.#attemptsAt(step);
      if (attempts.failures >= FAILURES_BEFORE_TROUBLE) {
        const reason = FAILURE_REASONS[step.lane.split('/')[0] ?? ''] ?? 'StepFailing';
        notes.push(trouble(reason, `${attempts.message} This keeps failing: ${attempts.lastFailure}`));
      }
      if (!attempts.running && nowMs >= attempts.notBeforeMs) void this.#attempt(step, attempts);
    }
    for (const [lane, { running, notBeforeMs }] of this.#lanes) {
      if (!offered.has(lane) && !running && nowMs >= notBeforeMs) this.#lanes.delete(lane);
    }
    return notes;
  }

  #attemptsAt({ lane, message }: Step): Attempts {
    const known = this.#lanes.get(lane);
    if (known && (known.running || known.message === message)) return known;
    const fresh = { message, count: 0, running: false, succeeded: false, notBeforeMs: 0, failures: 0, lastFailure: '' };
    this.#lanes.set(lane, fresh);
    return fresh;
  }

  async #attempt(step: Step, attempts: Attempts): Promise<void> {
    attempts.running = true;
    try {
      await this.#hooks.run(step);
      if (!attempts.succeeded) this.#hooks.succeeded(step);
      attempts.succeeded = true;
      attempts.failures = 0;
    } catch (error) {
      if (!(error instanceof ConflictError)) {
        attempts.failures++;
        attempts.lastFailure = messageOf(error);
      }
      this.#hooks.failed(step, error);
    }
    const [firstMs, longestMs] = pausesMs(step.lane);
    const pauseMs = Math.min(firstMs * 2 ** attempts.count++, longestMs);
    attempts.running = false;
    attempts.notBeforeMs = this.#clock.monotonicMs() + pauseMs;
    this.#hooks.wake(pauseMs);
  }
}
