// One line of progress on standard error, shown only on a terminal.
import { printable } from './text.js';

const REDRAW_MS = 100;
const BAR_WIDTH = 24;
const CLEAR_LINE = '\r\x1b[K';

export class Progress {
  readonly #timer: NodeJS.Timeout | undefined;

  /** `fraction` is absent when the end is not known. */
  constructor(state: () => { label: string; fraction?: number }, shown = true) {
    if (!shown || !process.stderr.isTTY) return;
    this.#timer = setInterval(() => {
      const { label, fraction } = state();
      const line = fraction === undefined ? label : `${bar(fraction)} ${label}`;
      process.stderr.write(CLEAR_LINE + line.slice(0, (process.stderr.columns || 80) - 1));
    }, REDRAW_MS).unref();
  }

  /** Prints a line that stays. */
  say(message: string): void {
    process.stderr.write(`${this.#timer ? CLEAR_LINE : ''}${printable(message)}\n`);
  }

  stop(): void {
    clearInterval(this.#timer);
    if (this.#timer) process.stderr.write(CLEAR_LINE);
  }
}

function bar(fraction: number): string {
  const filled = '#'.repeat(Math.floor(fraction * BAR_WIDTH)).padEnd(BAR_WIDTH, '-');
  return `[${filled}] ${String(Math.floor(fraction * 100)).padStart(3)}%`;
}
