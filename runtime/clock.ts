// Time and scheduling, behind an interface so that production code runs unchanged under the simulator.
import { performance } from 'node:perf_hooks';
import timers from 'node:timers';

/** Taken once, so that an application's fake timers cannot swallow a callback that everything later waits behind. */
const { setTimeout, clearTimeout, setImmediate } = timers;

export type Cancel = () => void;

export interface Clock {
  /** Wall-clock time. It may jump, so it serves expiry and display, never timeouts. */
  nowMs(): number;
  /** Time since an arbitrary start. It never goes back. */
  monotonicMs(): number;
  /** Calls back once. A `background` timer does not keep the process alive. */
  after(delayMs: number, callback: () => void, options?: { background?: boolean }): Cancel;
  /** Calls back once the I/O that is ready has been handled: the way to batch without waiting on a timer. */
  soon(callback: () => void): void;
}

export const systemClock: Clock = {
  nowMs: () => Date.now(),
  monotonicMs: () => performance.now(),
  after(delayMs, callback, options) {
    const timer = setTimeout(callback, delayMs);
    if (options?.background) timer.unref();
    return () => clearTimeout(timer);
  },
  soon: (callback) => void setImmediate(callback),
};

/** Resolves after the delay, or as soon as the signal aborts. */
export function sleep(clock: Clock, delayMs: number, signal?: AbortSignal): Promise<void> {
  if (signal?.aborted) return Promise.resolve();
  return new Promise((resolve) => {
    const wake = () => {
      cancel();
      signal?.removeEventListener('abort', wake);
      resolve();
    };
    const cancel = clock.after(delayMs, wake);
    signal?.addEventListener('abort', wake);
  });
}

/** Lets other work run. Long jobs call this every few milliseconds. */
export function yieldTurn(clock: Clock): Promise<void> {
  return new Promise((resolve) => clock.soon(resolve));
}

/** Calls back repeatedly, in the background, until cancelled. */
export function every(clock: Clock, intervalMs: number, callback: () => void): Cancel {
  const tick = () => {
    cancel = clock.after(intervalMs, tick, { background: true });
    callback();
  };
  let cancel = clock.after(intervalMs, tick, { background: true });
  return () => cancel();
}
