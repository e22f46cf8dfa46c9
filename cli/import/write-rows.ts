// Writes a file's rows, many at a time, and accounts for every one of them.
import type { Table } from '../../client/index.js';
import { KVStoreError, messageOf } from '../../model/errors.js';
import type { MapValue } from '../../model/value.js';
import type { InputRow } from './read-rows.js';
import type { BuiltRow } from './row-builder.js';

const MAX_IN_FLIGHT = 512;
const MAX_IN_FLIGHT_LENGTH = 8 * 1024 * 1024;

export interface WritePlan {
  readonly table: Table<MapValue>;
  /** Leave alone the rows that are there already. */
  readonly keepExisting: boolean;
  readonly maxErrors: number;
  onBadRow(problem: string): void;
}

export class RowWriter {
  readonly counts = { written: 0, replaced: 0, kept: 0, expired: 0, bad: 0 };
  readonly #plan: WritePlan;
  /** By key. Of two rows with one key the later must win, so it waits for the earlier. */
  readonly #inFlight = new Map<string | number, Promise<void>>();
  #inFlightLength = 0;
  #onRoom: (() => void) | undefined;
  #stop: { readonly line: number; readonly reason: string } | undefined;
  #sent = 0;

  constructor(plan: WritePlan) {
    this.#plan = plan;
  }

  /** Throws, once no write is under way, if it could not go through all the rows. */
  async writeAll(batches: AsyncIterable<InputRow[]>): Promise<void> {
    try {
      await this.#feed(batches);
    } finally {
      await Promise.all(this.#inFlight.values());
    }
    if (this.#stop) throw new Error(`Stopped at line ${this.#stop.line}: ${this.#stop.reason}`);
  }

  async #feed(batches: AsyncIterable<InputRow[]>): Promise<void> {
    for await (const batch of batches) {
      for (const input of batch) {
        while (this.#inFlight.size >= MAX_IN_FLIGHT || this.#inFlightLength > MAX_IN_FLIGHT_LENGTH) {
          await new Promise<void>((resolve) => (this.#onRoom = resolve));
        }
        if (this.#stop) return;
        if ('problem' in input) {
          this.#reject(input.line, input.problem);
          continue;
        }
        const key = input.key ?? this.#sent++;
        // The store can only pass over the keys of a file once it has seen them.
        if (input.key === undefined && this.#sent === 1) await Promise.all(this.#inFlight.values());
        if (this.#inFlight.has(key)) await this.#inFlight.get(key);
        this.#inFlightLength += input.length;
        const written = this.#write(input, input.line).then(() => {
          this.#inFlight.delete(key);
          this.#inFlightLength -= input.length;
          this.#onRoom?.();
        });
        this.#inFlight.set(key, written);
      }
    }
  }

  async #write({ given, expiresMs, metadata }: BuiltRow, line: number): Promise<void> {
    try {
      const ifAbsent = this.#plan.keepExisting;
      const options = { ifAbsent, returnPrevious: 'version', overrideIdentity: true, expiresMs, metadata } as const;
      const { success, previousVersion } = await this.#plan.table.put(given, options);
      this.counts[success ? 'written' : 'kept']++;
      if (success && previousVersion) this.counts.replaced++;
      if (success && expiresMs && expiresMs <= Date.now()) this.counts.expired++;
    } catch (error) {
      const code = error instanceof KVStoreError && error.code;
      if (code === 'INVALID_ARGUMENT' || code === 'LIMIT_EXCEEDED')
        this.#reject(line, `line ${line}: ${messageOf(error)}`);
      else if (!this.#stop || line < this.#stop.line) this.#stop = { line, reason: messageOf(error) };
    }
  }

  #reject(line: number, problem: string): void {
    this.#plan.onBadRow(problem);
    if (++this.counts.bad <= this.#plan.maxErrors) return;
    this.#stop ??= {
      line,
      reason: `more than ${this.#plan.maxErrors} rows are bad. Mend the file, or raise --max-errors.`,
    };
  }
}
