// What a storage node's process must be given as it starts, because Node.js cannot change it afterwards.
import { totalmem } from 'node:os';

const KIB = 1024;
const MIB = 1024 * KIB;
/** With this much, a node can afford to keep small buffers, which saves a fifth of the time of a read. */
const ROOMY_BYTES = 2048 * MIB;
/** libuv has four unless it is told otherwise. An idle one costs a few pages. */
const THREADS = 64;
const DEFAULT_THREADS = 4;
/** For commits, checkpoints, backups, metrics and the one password that is hashed at a time. */
const KEPT_THREADS = 8;
/** Half of what Linux allows a process by default. */
const MAX_MAPPINGS = 32_768;
const MIN_HEAP_MIB = 256;

/** The limit of this process's container, or else the machine's memory. */
export const machineBytes = (): number => Math.min(totalmem(), process.constrainedMemory() || Number.POSITIVE_INFINITY);

/** `memoryBytes` is all that the process may use, if that is known. */
export function nodeEnvironment(memoryBytes: number | undefined): Record<string, string> {
  const heapMib = memoryBytes && Math.max(MIN_HEAP_MIB, Math.floor((0.75 * memoryBytes) / MIB));
  return {
    UV_THREADPOOL_SIZE: String(THREADS),
    // Left to itself, glibc grows its heap for blocks of up to 32 MiB and keeps them when they are freed, which the
    // container goes on paying for. With these, a buffer that finds no room in the heap is mapped, and given back.
    MALLOC_MMAP_THRESHOLD_: String(memoryBytes && memoryBytes < ROOMY_BYTES ? 16 * KIB : 256 * KIB),
    MALLOC_MMAP_MAX_: String(MAX_MAPPINGS),
    MALLOC_TOP_PAD_: String(MIB),
    MALLOC_TRIM_THRESHOLD_: String(16 * MIB),
    ...(heapMib && { NODE_OPTIONS: `--max-old-space-size=${heapMib}` }),
  };
}

/** How many of this process's threads reads may have. libuv lets DNS have half of them. */
export function threadsForReads(): number {
  const threads = Number(process.env.UV_THREADPOOL_SIZE) || DEFAULT_THREADS;
  return Math.max(Math.floor(threads / 2) - KEPT_THREADS, Math.min(threads, DEFAULT_THREADS) - 2, 1);
}
