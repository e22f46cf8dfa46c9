// Lets only a few scans start in each turn of the event loop. Hundreds that one heartbeat round releases together would
// hold up every other request, and the next heartbeat.
import type { Clock } from '../../../runtime/clock.js';
import { Queue } from '../../../runtime/queue.js';

const RECORDS_PER_TURN = 512;

export class ScanPacer {
  readonly #clock: Clock;
  /** Bounded by the scans that the store's nodes admit. */
  readonly #waiting = new Queue<{ readonly records: number; start(): void }>();
  #startedRecords = 0;

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  /** What to wait for before reading up to this many records, if anything. Scans start in the order that they ask. */
  admit(records: number): Promise<void> | undefined {
    if (this.#startedRecords >= RECORDS_PER_TURN) return new Promise((start) => this.#waiting.push({ records, start }));
    this.#count(records);
    return undefined;
  }

  #count(records: number): void {
    if (this.#startedRecords === 0) this.#clock.soon(this.#nextTurn);
    this.#startedRecords += Math.max(1, records);
  }

  readonly #nextTurn = (): void => {
    this.#startedRecords = 0;
    for (let scan = this.#waiting.first; scan && this.#startedRecords < RECORDS_PER_TURN; scan = this.#waiting.first) {
      this.#waiting.shift();
      this.#count(scan.records);
      scan.start();
    }
  };
}
