// Waits for something that announces nothing when it happens.
import { setTimeout as sleep } from 'node:timers/promises';

/** Calls `check` until it is truthy. A throw counts as "not yet", and the last one is reported on a timeout. */
export async function poll(what: string, timeoutMs: number, check: () => unknown): Promise<void> {
  const deadlineMs = performance.now() + timeoutMs;
  let lastFailure = '';
  while (performance.now() < deadlineMs) {
    try {
      if (await check()) return;
    } catch (error) {
      lastFailure = `: ${(error as Error).message}`;
    }
    await sleep(100);
  }
  throw new Error(`gave up waiting for ${what}${lastFailure}`);
}
