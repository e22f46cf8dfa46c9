// A statement that writes, from its first request to its last. It runs once and to its end, whoever reads its pages.
import { KVStoreError, withMayHaveApplied } from '../model/errors.js';
import { sleep, systemClock as clock } from '../runtime/clock.js';

/** Of the rows that a statement has returned. Past it, the oldest pages are let go. */
const MAX_KEPT_BYTES = 64 * 1024 * 1024;
/** About what a row or a page takes in memory besides its bytes. */
const OVERHEAD_BYTES = 100;

interface Step {
  readonly rows: readonly Buffer[];
  readonly continuation: Buffer;
}

export interface WriteSteps<S> {
  fetch(continuation: Buffer): Promise<S>;
  /** How long a reader that has fallen behind is waited for. */
  readonly patienceMs: number;
}

const bytesOf = ({ rows }: Step) => rows.reduce((sum, { length }) => sum + length + OVERHEAD_BYTES, OVERHEAD_BYTES);

export class RunningWrite<S extends Step> {
  /** By number, from `#first` on. */
  readonly #steps = new Map<number, S>();
  #first = 0;
  #keptBytes = 0;
  #over = false;
  /** The number of the step that each reader takes next. */
  readonly #readers = new Set<{ next: number }>();
  /** Each is called once, when a step next arrives or is taken. */
  readonly #waiting: (() => void)[] = [];
  /** Nothing handles its rejection until a reader comes, so that a failure that nobody hears of is reported. */
  readonly #ended: Promise<void>;

  /** `launch` calls what it is given with the way to fetch, or rejects if the statement cannot be sent. */
  constructor(
    launch: (run: (steps: WriteSteps<S>) => Promise<void>) => Promise<void>,
    private readonly maxKeptBytes = MAX_KEPT_BYTES,
  ) {
    this.#ended = launch((steps) => this.#run(steps)).finally(() => {
      this.#over = true;
      this.#changed();
    });
  }

  /** Every step from the first. A reader that leaves early waits for the end, and so hears of a failure. */
  async *read(): AsyncGenerator<S, void> {
    const reader = { next: 0 };
    this.#ended.catch(() => {});
    this.#readers.add(reader);
    try {
      while (reader.next >= this.#first) {
        const step = this.#steps.get(reader.next);
        if (step) {
          reader.next++;
          this.#changed();
          yield step;
        } else if (this.#over) return;
        else await new Promise<void>((resolve) => this.#waiting.push(resolve));
      }
    } finally {
      this.#readers.delete(reader);
      this.#changed();
      await this.#ended;
    }
    throw new KVStoreError(
      'LIMIT_EXCEEDED',
      `The statement ran to its end, but returned over ${this.maxKeptBytes} bytes that were not read in time. Read its rows as they come.`,
      { mayHaveApplied: true },
    );
  }

  async #run(steps: WriteSteps<S>): Promise<void> {
    let continuation: Buffer = Buffer.alloc(0);
    for (let number = 0; ; number++) {
      const step = await steps.fetch(continuation).catch((error: unknown) => {
        throw number > 0 && error instanceof KVStoreError ? withMayHaveApplied(error, true) : error;
      });
      this.#steps.set(number, step);
      this.#keptBytes += bytesOf(step);
      this.#changed();
      continuation = step.continuation;
      if (continuation.length === 0) return;
      while (this.#keptBytes > this.maxKeptBytes) await this.#dropOldest(steps.patienceMs);
    }
  }

  async #dropOldest(patienceMs: number): Promise<void> {
    const deadlineMs = clock.monotonicMs() + patienceMs;
    while ([...this.#readers].some(({ next }) => next === this.#first) && clock.monotonicMs() < deadlineMs) {
      const change = new AbortController();
      this.#waiting.push(() => change.abort());
      await sleep(clock, deadlineMs - clock.monotonicMs(), change.signal);
    }
    this.#keptBytes -= bytesOf(this.#steps.get(this.#first) as S);
    this.#steps.delete(this.#first++);
  }

  #changed(): void {
    for (const wake of this.#waiting.splice(0)) wake();
  }
}
