// How a scan or a statement gets past a partition move or a schema change.
import { KVStoreError } from '../../model/errors.js';
import { type Reaction, RETRIES } from '../../rpc/retries.js';
import { type Clock, sleep } from '../../runtime/clock.js';

const WAIT_MS = 10;

/** Waits a moment if the error says that `basis` is out of date and there is time to plan again. Otherwise throws it. */
export async function waitToPlanAgain(
  error: unknown,
  basis: NonNullable<Reaction['outdated']>,
  clock: Clock,
  deadlineMs: number,
): Promise<void> {
  const outdated = error instanceof KVStoreError && RETRIES[error.code].outdated === basis;
  if (!outdated || clock.monotonicMs() + WAIT_MS >= deadlineMs) throw error;
  await sleep(clock, WAIT_MS);
}
