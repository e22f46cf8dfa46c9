// A running sum that is rounded only when it is read, so the order of its terms, and their shards, make no difference.
import { Decimal } from '../../../model/decimal.js';
import { fitsLong, narrowest } from '../../../model/numeric.js';
import { Double, type Numeric, type Value } from '../../../model/value.js';
import { addExactly, calculate, finiteDecimal, type Rules, roundDecimal } from '../eval/arithmetic.js';

export class Sum {
  private count = 0;
  private whole = 0n;
  /** Doubles that do not overlap, smallest first, whose exact sum is that of every FLOAT and DOUBLE term. */
  private reals: number[] = [];
  private decimal: Decimal | undefined;

  add(term: Numeric): void {
    this.count++;
    this.include(term);
  }

  /** The count, and then terms that add up to the sum. A whole one that no LONG holds is text. */
  save(): Value[] {
    const reals = this.reals.map((real) => new Double(real));
    return [
      BigInt(this.count),
      fitsLong(this.whole) ? this.whole : String(this.whole),
      ...reals,
      ...(this.decimal ? [this.decimal] : []),
    ];
  }

  merge([count, ...terms]: readonly Value[]): void {
    this.count += Number(count);
    for (const term of terms) this.include(typeof term === 'string' ? BigInt(term) : (term as Numeric));
  }

  /** A LONG, DOUBLE or NUMBER, as the widest term was or the sum needs. Null if there was none. */
  total(rules: Rules): Numeric | null {
    if (this.count === 0) return null;
    const total = this.totalWith(rules.dialect.wrapsAround ? BigInt.asIntN(64, this.whole) : this.whole, rules);
    return typeof total === 'bigint' ? narrowest(total, 'LONG') : total;
  }

  average(rules: Rules): Numeric | null {
    if (this.count === 0) return null;
    return calculate([this.totalWith(this.whole, rules), BigInt(this.count)], ['DIV'], rules);
  }

  private totalWith(whole: bigint, { mathContext }: Rules): Numeric {
    const { reals, decimal } = this;
    if (decimal) {
      const others = [whole, new Double(nearest([...reals]))].map(finiteDecimal);
      return roundDecimal(others.reduce(addExactly, decimal), mathContext);
    }
    if (reals.length === 0) return whole;
    return new Double(nearest(grow(grow([...reals], Number(whole)), Number(whole - BigInt(Number(whole))))));
  }

  private include(term: Numeric): void {
    if (typeof term !== 'object') this.whole += BigInt(term);
    else if (term instanceof Decimal) this.decimal = this.decimal ? addExactly(this.decimal, term) : term;
    else this.reals = grow(this.reals, term.value);
  }
}

/** Adds a term to non-overlapping parts, keeping each rounding error as a part of its own. */
function grow(parts: number[], term: number): number[] {
  let carried = term;
  let kept = 0;
  for (const part of parts) {
    const sum = carried + part;
    if (!Number.isFinite(sum)) return [sum];
    const error = Math.abs(carried) < Math.abs(part) ? carried - (sum - part) : part - (sum - carried);
    if (error !== 0) parts[kept++] = error;
    carried = sum;
  }
  parts.length = kept;
  parts.push(carried);
  return parts;
}

/** The double nearest to the exact sum of non-overlapping parts. */
function nearest(parts: number[]): number {
  let sum = parts.pop() ?? 0;
  let error = 0;
  while (parts.length > 0 && error === 0) {
    const part = parts.pop() as number;
    const next = sum + part;
    error = part - (next - sum);
    sum = next;
  }
  // What looked like a tie is none if a smaller part leans the same way.
  const leans = Math.sign(error) === Math.sign(parts.at(-1) ?? 0) && error !== 0;
  return leans && sum + 2 * error - sum === 2 * error ? sum + 2 * error : sum;
}
