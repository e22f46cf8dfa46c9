// How a node divides the memory that it may use, and keeps within it.
import { getHeapStatistics, setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { type Cancel, type Clock, every } from '../runtime/clock.js';
import { MemoryBudget } from '../runtime/memory-budget.js';
import { machineBytes } from '../runtime/node-process.js';
import { turnBudgetOf } from '../runtime/turn-budget.js';

const MIB = 1024 * 1024;
/** Node.js, the program and V8's young generation. */
const RUNTIME_BYTES = 128 * MIB;
/** What has been let go of, and is not collected yet. */
const garbageOf = (processBytes: number) => Math.min(0.3 * processBytes, 1024 * MIB);
/** Of what is left. The cache is sure of the rest. */
const WORK_SHARE = 0.8;
/** Of the work's memory. More replies under way than this would not leave any sooner. */
const REPLIES = { share: 0.75, maxBytes: 256 * MIB };
const CHECK_MS = 20;
/** An excess counts for half after about 14 s. */
const FADING = 0.999;
const LEAST_CACHE_BYTES = 8 * MIB;

export interface MemoryPlan {
  /** All that the process may use. */
  readonly processBytes: number;
  /** For the cache and work together. */
  readonly sharedBytes: number;
  /** The most of that which requests, replies, sorts and held results may take. */
  readonly workBytes: number;
}

export function planMemory(processBytes: number, heapBytes: number): MemoryPlan {
  const garbageBytes = garbageOf(processBytes);
  const sharedBytes = Math.floor(Math.max(processBytes - RUNTIME_BYTES - garbageBytes, processBytes / 4));
  return { processBytes, sharedBytes, workBytes: Math.floor(Math.min(WORK_SHARE * sharedBytes, heapBytes / 2)) };
}

/** By its container's limit, the machine's memory or `givenBytes`, whichever is least. */
export function planOwnMemory(givenBytes = Number.POSITIVE_INFINITY): MemoryPlan {
  return planMemory(Math.min(givenBytes, machineBytes()), getHeapStatistics().heap_size_limit);
}

export function budgetsOf(clock: Clock, workBytes: number) {
  const replyBytes = Math.min(REPLIES.share * workBytes, REPLIES.maxBytes);
  return {
    memory: new MemoryBudget(clock, workBytes),
    replyMemory: new MemoryBudget(clock, replyBytes, 'memory budget for replies'),
    turns: turnBudgetOf(clock),
  };
}

/**
 * Has the cache give way to work, and collects garbage before the container runs out. V8 alone would not: it goes by
 * its heap, and most of a node's garbage is buffers. Some memory has no reservation, such as groups on their way to
 * replicas. When a collection shows the process to be larger than planned, the cache and work make up for that.
 */
export function keepToPlan(
  { processBytes, sharedBytes, workBytes }: MemoryPlan,
  { memory, clock }: { memory: MemoryBudget; clock: Clock },
  limitCache: (bytes: number) => void,
): Cancel {
  setFlagsFromString('--expose-gc');
  // So that what is measured after a collection is what is left.
  setFlagsFromString('--no-concurrent-array-buffer-sweeping');
  const collect = runInNewContext('gc') as () => void;
  const garbageBytes = garbageOf(processBytes);
  let leastBytes = 0;
  let excessBytes = 0;
  return every(clock, CHECK_MS, () => {
    excessBytes *= FADING;
    memory.withhold(excessBytes);
    limitCache(Math.max(sharedBytes - Math.min(memory.usedBytes, workBytes) - excessBytes, LEAST_CACHE_BYTES));
    // What is reserved may be about to be allocated, all within one turn.
    if (process.memoryUsage.rss() + memory.usedBytes < processBytes - garbageBytes) return;
    // What the last collection could not free is in use, and collecting again would only take time.
    const bytes = allocatedBytes();
    leastBytes = Math.min(leastBytes, bytes);
    if (bytes < leastBytes + garbageBytes / 4) return;
    collect();
    leastBytes = allocatedBytes();
    excessBytes = Math.max(excessBytes, process.memoryUsage.rss() - (processBytes - 1.25 * garbageBytes));
  });
}

function allocatedBytes(): number {
  const { heapUsed, external } = process.memoryUsage();
  return heapUsed + external;
}
