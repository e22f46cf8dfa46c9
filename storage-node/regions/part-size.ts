// How much a link sends in one request, and how long it waits for the answer. Both follow the speed that it finds, so
// that a slow link makes progress in small parts and a fast one is not held back.
const MIN_BYTES = 4 * 1024;
const FIRST_BYTES = 16 * 1024;
export const MAX_PART_BYTES = 1024 * 1024;
const TARGET_MS = 1000;
const MIN_TIMEOUT_MS = 5000;
const FIRST_BYTES_PER_MS = 50;
const MIN_BYTES_PER_MS = 0.5;
const MAX_PATIENCE = 128;

export class PartSize {
  /** A part ends with the row that reaches this. */
  bytes = FIRST_BYTES;
  /** The lowest speed that it allows for. One row cannot be split, so a large one needs the time. */
  #bytesPerMs = FIRST_BYTES_PER_MS;
  /** Doubles with each request in a row that gets no answer. */
  #patience = 1;

  timeoutMs(sentBytes: number): number {
    return MIN_TIMEOUT_MS + sentBytes / Math.max(MIN_BYTES_PER_MS, this.#bytesPerMs / this.#patience);
  }

  answered(sentBytes: number, tookMs: number): void {
    this.#patience = 1;
    const speed = sentBytes / Math.max(1, tookMs);
    // A part that is not full and not slow says nothing of the link.
    if (sentBytes < this.bytes && tookMs < TARGET_MS) return;
    this.bytes = Math.round(Math.max(MIN_BYTES, Math.min(speed * TARGET_MS, 4 * this.bytes, MAX_PART_BYTES)));
    this.#bytesPerMs = Math.min(speed / 4, FIRST_BYTES_PER_MS);
  }

  unanswered(): void {
    this.bytes = MIN_BYTES;
    this.#patience = Math.min(2 * this.#patience, MAX_PATIENCE);
  }
}
