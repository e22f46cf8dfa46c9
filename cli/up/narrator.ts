// Tells the user of `kvstore up`, on standard error, what the operator does and what needs attention.
import type { KVStoreStatus } from '../../operator/api/kvstore-status.js';
import { BACKUP_FAILING } from '../../operator/plan/backup-status.js';
import { RESTORE_FAILED } from '../../operator/plan/restore.js';
import { progressOf } from '../backup/sizes.js';
import { Progress } from '../progress.js';

/** What happens in an ordinary start is of no interest. A start that takes longer than this is narrated. */
const QUIET_START_MS = 8000;
/** Without a terminal, a restore's progress is a line this often. */
const PROGRESS_LINE_MS = 5000;

export class Narrator {
  readonly ready: Promise<void>;
  /** Rejects if a restore fails. Nothing else is a reason to give up. */
  readonly failed: Promise<never>;
  #becameReady = () => {};
  #fail: (error: Error) => void = () => {};
  #quiet = true;
  #concern: string | undefined;
  #restoring: { bar: Progress; label: string; fraction: number; saidMs: number } | undefined;

  constructor() {
    // The store does not depend on anyone reading along.
    process.stderr.on('error', () => {});
    this.ready = new Promise((done) => (this.#becameReady = done));
    this.failed = new Promise((_, reject) => (this.#fail = reject));
    setTimeout(() => {
      if (!this.#quiet) return;
      this.#quiet = false;
      if (!this.#restoring) this.say(this.#concern ?? 'Still starting.');
    }, QUIET_START_MS).unref();
  }

  /** `always` is for what is worth saying even in an ordinary start. */
  say(message: string, always = false): void {
    if (this.#quiet && !always) return;
    const line = `${new Date().toISOString().slice(11, 19)}Z ${message}`;
    if (this.#restoring) this.#restoring.bar.say(line);
    else process.stderr.write(`${line}\n`);
  }

  observe({ conditions, restore }: KVStoreStatus): void {
    const holding = (type: string) => conditions.find((each) => each.type === type && each.status === 'True');
    const degraded = holding('Degraded');
    if (degraded?.reason === RESTORE_FAILED) {
      this.#restoring?.bar.stop();
      return this.#fail(new Error(degraded.message));
    }
    this.#showRestore(restore);
    const concern = (degraded ?? conditions.find(({ reason }) => reason === 'Hibernating'))?.message;
    // A destination that is out of reach does not keep the store from being used.
    const isOnlyBackups = degraded?.reason === BACKUP_FAILING;
    if (concern !== this.#concern) this.say(concern ?? 'Nothing needs attention now.', isOnlyBackups);
    this.#concern = concern;
    if (!holding('Ready') || holding('Progressing') || (degraded && !isOnlyBackups)) return;
    this.#quiet = false;
    this.#becameReady();
  }

  #showRestore(restore: KVStoreStatus['restore']): void {
    if (!restore || restore.complete) {
      this.#restoring?.bar.stop();
      this.#restoring = undefined;
      return;
    }
    const now = progressOf(restore);
    this.#restoring ??= { ...now, bar: new Progress(() => this.#restoring ?? now), saidMs: Number.NEGATIVE_INFINITY };
    Object.assign(this.#restoring, now);
    if (process.stderr.isTTY || performance.now() - this.#restoring.saidMs < PROGRESS_LINE_MS) return;
    this.#restoring.saidMs = performance.now();
    this.say(`Restored ${now.label}.`, true);
  }
}
