// The time that a request has while it is on its way, before its own timeout is known.
import { KVStoreError } from '../../model/errors.js';
import { type Cancel, type Clock, every } from '../../runtime/clock.js';

/** For memory to read it into. */
export const MAX_WAIT_MS = 10_000;
const LEAST_BYTES = 16 * 1024;
const EVERY_MS = 10_000;

/** A request that has been given memory must keep coming, or its sender could keep that from others for ever. */
export function watchArrival(clock: Clock, arrivedBytes: () => number, refuse: (error: KVStoreError) => void): Cancel {
  let beforeBytes = arrivedBytes();
  return every(clock, EVERY_MS, () => {
    const message = `A request must arrive at ${LEAST_BYTES} bytes in ${EVERY_MS / 1000} s or faster.`;
    if (arrivedBytes() - beforeBytes < LEAST_BYTES) refuse(new KVStoreError('TIMEOUT', message));
    beforeBytes = arrivedBytes();
  });
}
