// The orders in which the scale benchmark writes every record once.

/** How many neighbouring keys are written together, before the next jump. */
export const RUN_RECORDS = { sequential: Number.POSITIVE_INFINITY, runs: 100, random: 1 } as const;
export type KeyOrder = keyof typeof RUN_RECORDS;

/** A random order of the numbers below `count`, with no memory: a keyed mixing of bits, repeated until it is in range. */
function shuffled(count: number): (index: number) => number {
  const bits = Math.max(2, Math.ceil(Math.log2(count)));
  const [mask, salt] = [2 ** bits - 1, Math.floor(Math.random() * count)];
  return (index) => {
    let number = index;
    do {
      for (let round = 0; round < 3; round++) {
        number = Math.imul(number + salt, 0x9e3779b1) & mask;
        number ^= number >>> (bits >> 1);
      }
    } while (number >= count);
    return number;
  };
}

/** Gives the record to write at each step. Every call makes a new order. `records` must be a whole number of runs. */
export function orderOf(order: KeyOrder, records: number): (index: number) => number {
  const run = Math.min(RUN_RECORDS[order], records);
  const runAt = shuffled(records / run);
  return (index) => runAt(Math.floor(index / run)) * run + (index % run);
}
