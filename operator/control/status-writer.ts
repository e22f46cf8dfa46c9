// Writes the store's status when it has changed, and not otherwise.
import { isDeepStrictEqual } from 'node:util';
import type { Clock } from '../../runtime/clock.js';
import type { Logger } from '../../runtime/logger.js';
import type { KVStoreStatus } from '../api/kvstore-status.js';
import type { Platform } from './platform.js';

/** A change of detail, such as a count of bytes, waits this long after the last write. So does a retry. */
const DETAIL_INTERVAL_MS = 1000;
/** How long the platform's view may take to show a write. */
const ECHO_MS = 5000;

const headline = ({ observedGeneration, conditions }: KVStoreStatus) =>
  [observedGeneration, ...conditions.map(({ status }) => status)].join();

export class StatusWriter {
  readonly #platform: Platform;
  readonly #clock: Clock;
  readonly #logger: Logger;
  #written: { status: KVStoreStatus; atMs: number } | undefined;
  #notBeforeMs = Number.NEGATIVE_INFINITY;

  constructor(platform: Platform, clock: Clock, logger: Logger) {
    this.#platform = platform;
    this.#clock = clock;
    this.#logger = logger;
  }

  update(inView: KVStoreStatus | undefined, describe: (before: KVStoreStatus | undefined) => KVStoreStatus): void {
    const nowMs = this.#clock.monotonicMs();
    if (nowMs < this.#notBeforeMs) return;
    const sinceMs = nowMs - (this.#written?.atMs ?? Number.NEGATIVE_INFINITY);
    const before = sinceMs < ECHO_MS ? this.#written?.status : inView;
    // As it will be stored: without the fields that are undefined.
    const status: KVStoreStatus = JSON.parse(JSON.stringify(describe(before)));
    if (isDeepStrictEqual(status, before)) return;
    if (before && sinceMs < DETAIL_INTERVAL_MS && headline(before) === headline(status)) return;
    void this.#write(status);
  }

  async #write(status: KVStoreStatus): Promise<void> {
    this.#notBeforeMs = Number.POSITIVE_INFINITY;
    try {
      await this.#platform.writeStatus(status);
      this.#notBeforeMs = this.#clock.monotonicMs();
      this.#written = { status, atMs: this.#notBeforeMs };
    } catch (error) {
      this.#logger.warn({ err: error }, 'The status could not be written.');
      this.#notBeforeMs = this.#clock.monotonicMs() + DETAIL_INTERVAL_MS;
    }
  }
}
