// How a node divides the memory that it may use.
import { totalmem } from 'node:os';
import { getHeapStatistics } from 'node:v8';

/** What requests, replies, sorts and held results may hold at once. */
export function workBudgetBytes(): number {
  const processBytes = Math.min(totalmem(), process.constrainedMemory() || Number.POSITIVE_INFINITY);
  return Math.floor(Math.min(processBytes / 4, getHeapStatistics().heap_size_limit / 2));
}
