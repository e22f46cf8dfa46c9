// The memory of pages, in a few sizes, and reused: left to the collector, evicted pages would pile up outside the heap.
import { allocateMemory, type Memory } from '../log/memory.js';

const MIN_BYTES = 128;
const MAX_POOLED_BYTES = 2 * 1024 * 1024;

const pools = new Map<number, Memory[]>();
let pooledBytes = 0;

export const NO_MEMORY = allocateMemory(0);

/** At least `bytes`, rounded up to one of four sizes in each doubling. */
export function takeMemory(bytes: number): Memory {
  const step = 1 << (29 - Math.clz32(Math.max(bytes, MIN_BYTES)));
  const size = Math.ceil(Math.max(bytes, MIN_BYTES) / step) * step;
  const pooled = pools.get(size)?.pop();
  if (pooled) pooledBytes -= size;
  return pooled ?? allocateMemory(size);
}

export function returnMemory(memory: Memory): void {
  const size = memory.bytes.length;
  if (size === 0) return;
  // Starting afresh keeps sizes that are no longer asked for from holding the pool.
  if (pooledBytes + size > MAX_POOLED_BYTES) {
    pools.clear();
    pooledBytes = 0;
  }
  const pool = pools.get(size);
  if (pool) pool.push(memory);
  else pools.set(size, [memory]);
  pooledBytes += size;
}
