// What expressions are evaluated against: the current rows and variables, and the work that one row may cause.
import { Decimal } from '../../../model/decimal.js';
import { type Dialect, OWN_DIALECT } from '../../../model/dialect.js';
import { KVStoreError } from '../../../model/errors.js';
import { isComplex, MAX_VALUE_DEPTH, nestsTooDeep, RecordValue, type Value } from '../../../model/value.js';
import { type Random, systemRandom } from '../../../runtime/random.js';
import type { StoredRow } from '../../tables/stored/stored-row.js';
import type { MathContext } from '../sql.js';
import { defaultMathContext } from './arithmetic.js';
import type { Sequence } from './sequence.js';

/** The same for every row, page and shard of one query. */
export interface Environment {
  readonly parameters: readonly Value[];
  readonly dialect: Dialect;
  readonly mathContext: MathContext;
  readonly nowMs: number;
  readonly random: Random;
  placeOf(row: StoredRow): { readonly partition: number; readonly shard: number };
}

/** For expressions that use none of it. */
export const NO_ENVIRONMENT: Environment = {
  parameters: [],
  dialect: OWN_DIALECT,
  mathContext: defaultMathContext(OWN_DIALECT),
  nowMs: 0,
  random: systemRandom,
  placeOf: () => ({ partition: 0, shard: 0 }),
};

/** One evaluation cannot pause, so this is what keeps it from holding up the node. A step is about one item visited. */
const MAX_STEPS_PER_ROW = 4_000_000;

const BYTES_PER_STEP = 16;

export class Frame {
  /** By the number of the table in the statement. Undefined where an outer join found none. */
  readonly rows: (StoredRow | undefined)[] = [];
  readonly slots: Sequence[] = [];
  /** Since the frame was made. */
  steps = 0;
  private readonly remembered = new Map<object, unknown>();
  private stepLimit = MAX_STEPS_PER_ROW;

  constructor(readonly environment: Environment) {}

  /** For a result that depends on nothing but the environment. */
  once<T>(key: object, compute: (frame: Frame) => T): T {
    if (!this.remembered.has(key)) this.remembered.set(key, compute(this));
    return this.remembered.get(key) as T;
  }

  startRow(): void {
    this.stepLimit = ++this.steps + MAX_STEPS_PER_ROW;
  }

  spend(steps: number): void {
    this.steps += steps;
    if (this.steps <= this.stepLimit) return;
    throw new KVStoreError(
      'LIMIT_EXCEEDED',
      `The statement takes more than ${MAX_STEPS_PER_ROW} steps for one row. Simplify it, or unnest in FROM.`,
    );
  }

  spendBytes(bytes: number): void {
    this.spend(Math.ceil(bytes / BYTES_PER_STEP));
  }

  /** Pays for a walk over the whole value, and bounds its depth. */
  spendOn(value: Value | undefined, depth = 0): void {
    if (typeof value === 'string' || value instanceof Uint8Array) return this.spendBytes(value.length + 1);
    if (!isComplex(value)) return this.spend(value instanceof Decimal ? 8 * value.d.length : 1);
    if (depth > MAX_VALUE_DEPTH) throw nestsTooDeep();
    this.spend(2);
    if (value instanceof Map) for (const name of value.keys()) this.spendBytes(name.length);
    for (const part of value instanceof RecordValue ? value.values : value.values()) this.spendOn(part, depth + 1);
  }
}

export type Evaluator = (frame: Frame) => Sequence;
