// Writers whose transactions can be told from any state of their table, to check what a restore holds.
import { setTimeout as sleep } from 'node:timers/promises';
import { expect } from 'vitest';
import { Writers } from './writers.js';

export const ORDERS_SCHEMA = [
  'CREATE TABLE orders (book INTEGER, line INTEGER, n INTEGER, city STRING, padding STRING, PRIMARY KEY (SHARD(book), line))',
  'CREATE INDEX by_city ON orders (city)',
];
export const ORDERS_BY_KEY = 'SELECT * FROM orders ORDER BY book, line';
export const ORDERS_BY_INDEX = "SELECT /*+ FORCE_INDEX(orders by_city) */ * FROM orders WHERE city >= ''";

const BOOKS = 24;
const WRITERS = 4;
const LINES = 3;
/** Keeps the log, which each restore replays, short. */
const PAUSE_MS = 10;
const rowOf = (book, n) => ({ book, line: n % LINES, n, city: `city${n % 7}`, padding: 'x'.repeat(200) });
const headOf = (book, n) => ({ ...rowOf(book, n), line: LINES });

/** Each transaction puts the book's head and one line, and deletes the line after that. */
function rowsAfter(book, n) {
  const lines = [n - 1, n].filter((each) => each > 0).map((each) => rowOf(book, each));
  return n === 0 ? [] : [...lines, headOf(book, n)].sort((a, b) => a.line - b.line);
}

export class OrderBook extends Writers {
  /** By book, when each of its transactions began and when it was acknowledged. */
  readonly #times: { beganMs: number; endedMs: number }[][] = Array.from({ length: BOOKS }, () => []);

  /** `transact` puts the rows and deletes the key, atomically. */
  constructor(transact: (rows: object[], key: object) => Promise<unknown>) {
    super(WRITERS, BOOKS, async (book) => {
      const times = { beganMs: Date.now(), endedMs: Number.POSITIVE_INFINITY };
      const n = this.#times[book].push(times);
      await transact([rowOf(book, n), headOf(book, n)], { book, line: (n + 1) % LINES });
      times.endedMs = Date.now();
      await sleep(PAUSE_MS);
    });
  }

  /** Whole transactions: all that ended before `fromMs`, and none that began after `toMs`. The index must agree. */
  expectAsOf({ byKey, byIndex }, fromMs: number, toMs = fromMs): void {
    const counts = this.#times.map((times, book) => {
      const n = byKey.find((row) => row.book === book && row.line === LINES)?.n ?? 0;
      expect(n, `book ${book}`).toBeGreaterThanOrEqual(times.filter(({ endedMs }) => endedMs < fromMs).length);
      expect(n, `book ${book}`).toBeLessThanOrEqual(times.filter(({ beganMs }) => beganMs <= toMs).length);
      return n;
    });
    const model = counts.flatMap((n, book) => rowsAfter(book, n));
    expect(byKey).toEqual(model);
    expect(byIndex.toSorted((a, b) => a.book - b.book || a.line - b.line)).toEqual(model);
  }
}
