// OFFSET, LIMIT and the size of a page, applied to result rows in their final order.
import { excerpt } from '../../../model/json.js';
import { LIMITS } from '../../../model/limits.js';
import type { Bound } from '../binder/bound.js';
import { queryError } from '../errors.js';
import { singleOf } from '../eval/evaluator.js';
import { heapBytesOf } from '../../../model/heap-size.js';
import type { SelectPlan } from '../planner/plan.js';
import type { Values } from './ordering.js';
import { resultRow } from './projection.js';
import { BatchMemory } from './query-memory.js';
import type { Run } from './run.js';

export class ResultWindow {
  private readonly offset: number;
  private readonly end: number;
  private pageBytes = 0;
  private memory: BatchMemory | undefined;
  private isFull = false;

  constructor(private readonly run: Run<SelectPlan>) {
    const limit = this.countOf(run.plan.limit, 'LIMIT') ?? Infinity;
    this.offset = this.countOf(run.plan.offset, 'OFFSET') ?? 0;
    this.end = limit === 0 ? 0 : this.offset + limit;
  }

  /** Gets the memory for the page, which is shorter when the node has little. */
  async open(): Promise<void> {
    this.memory = await BatchMemory.open(this.run.node.context.memory, this.run.context.deadlineMs);
  }

  close(): void {
    this.memory?.release();
  }

  /** How many more rows the whole query can use, those to skip included. */
  get remaining(): number {
    return Math.max(this.end - this.run.progress.count, 0);
  }

  /** How many more this page can use. */
  get wanted(): number {
    const { rows, maxRows, progress } = this.run;
    if (this.isFull) return 0;
    return Math.min(this.remaining, Math.max(this.offset - progress.count, 0) + maxRows - rows.length);
  }

  add(columns: Values): void {
    if (this.run.progress.count++ < this.offset) return;
    const row = resultRow(this.run.plan.projection, columns);
    this.run.rows.push(row);
    this.pageBytes += heapBytesOf(row);
    this.isFull = !this.memory?.holds(this.pageBytes) || this.pageBytes >= LIMITS.pageBytes;
  }

  private countOf(expression: Bound | undefined, clause: string): number | undefined {
    if (!expression) return undefined;
    const value = singleOf(expression, this.run.frame, clause) ?? null;
    if ((typeof value === 'number' || typeof value === 'bigint') && value >= 0) return Number(value);
    throw queryError(expression.at, `${clause} must be a whole number that is not negative, but is ${excerpt(value)}.`);
  }
}
