// Finds two rows of a file that have one key and differ, in eight bytes a row. One pass keeps a hash of each key, and
// only if a hash repeats does a second compare the rows themselves.
import { hash } from 'node:crypto';
import { formatJson } from '../../model/json.js';
import type { BuiltRow } from './row-builder.js';

const MAX_ROWS = 2 ** 28;
const MAX_REPEATS = 2 ** 22;
const ADVICE = 'Split the file, or let a later row replace an earlier one with --allow-repeated-keys.';

const digestOf = (text: string) => hash('sha256', text, 'base64');
const hashOf = (key: string) => Number.parseInt(hash('sha256', key, 'hex').slice(0, 13), 16);

export class RepeatedKeys {
  #hashes = new Float64Array(1024);
  #count = 0;
  readonly #repeated = new Set<number>();
  readonly #first = new Map<string, { readonly line: number; readonly digest: string }>();

  add(key: string): void {
    if (this.#count === MAX_ROWS) throw new Error(`The keys of over ${MAX_ROWS} rows cannot be compared. ${ADVICE}`);
    if (this.#count === this.#hashes.length) {
      const larger = new Float64Array(2 * this.#count);
      larger.set(this.#hashes);
      this.#hashes = larger;
    }
    this.#hashes[this.#count++] = hashOf(key);
  }

  /** Ends the first pass, and says whether a second is needed. */
  mayRepeat(): boolean {
    const sorted = this.#hashes.subarray(0, this.#count).sort();
    for (let i = 1; i < sorted.length; i++) {
      if (sorted[i] !== sorted[i - 1] || this.#repeated.add(sorted[i] as number).size <= MAX_REPEATS) continue;
      throw new Error(`Over ${MAX_REPEATS} keys are in the file more than once. ${ADVICE}`);
    }
    return this.#repeated.size > 0;
  }

  /** In the second pass: the line of an earlier row that this one would replace, unless the two are alike. */
  replacedBy({ key, row, expiresMs, metadata }: BuiltRow, line: number): number | undefined {
    if (key === undefined || !this.#repeated.has(hashOf(key))) return undefined;
    const members = [...row].sort(([a], [b]) => (a < b ? -1 : 1));
    const digest = digestOf(formatJson([members, `${expiresMs}`, metadata === undefined ? [] : [metadata]]));
    const name = digestOf(key);
    const first = this.#first.get(name);
    if (!first) this.#first.set(name, { line, digest });
    return first && first.digest !== digest ? first.line : undefined;
  }
}
