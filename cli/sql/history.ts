// The shell's history, kept in a file that only its owner can read. A shell works without it.
import { appendFileSync, readFileSync, writeFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { mayHoldPassword } from '../../model/credentials.js';

export const MAX_HISTORY = 1000;

export class ShellHistory {
  /** The latest first, as readline wants them. */
  readonly entries: string[] = [];
  readonly #path = process.env.KVSTORE_HISTORY ?? join(homedir(), '.kvstore_history');

  constructor() {
    this.#try(() => {
      const lines = readFileSync(this.#path, 'utf8').split('\n').filter(Boolean);
      const kept = lines.slice(-MAX_HISTORY);
      this.entries.push(...kept.toReversed());
      if (lines.length > 2 * MAX_HISTORY) writeFileSync(this.#path, `${kept.join('\n')}\n`);
    });
  }

  add(entry: string): void {
    if (entry === '' || entry === this.entries[0] || mayHoldPassword(entry)) return;
    if (this.entries.unshift(entry) > MAX_HISTORY) this.entries.pop();
    this.#try(() => appendFileSync(this.#path, `${entry}\n`, { mode: 0o600 }));
  }

  #try(action: () => void): void {
    try {
      action();
    } catch {
      // There is no file yet, or nowhere to keep one, as on a read-only file system.
    }
  }
}
