// What the engine benchmark asks of an engine that runs in Node.
import type { Awaitable } from '../../runtime/awaitable.js';

export interface SubjectOptions {
  readonly directory: string;
  readonly cacheBytes: number;
  /** Writes are to be on the disk when they resolve. Otherwise they need only be handed to the operating system. */
  readonly synced: boolean;
}

export interface Subject {
  /** The records need not be written atomically. */
  putMany(records: readonly { key: Buffer; value: Buffer }[]): Awaitable<unknown>;
  put(key: Buffer, value: Buffer): Awaitable<unknown>;
  /** The value need be good only until the next call. */
  get(key: Buffer): Awaitable<Uint8Array | undefined>;
  scan(from: Buffer, limit: number, visit: (key: Uint8Array, value: Uint8Array) => void): Awaitable<void>;
  /** Finishes the background work that writing has left. */
  settle(): Promise<unknown>;
  close(): Promise<void>;
}

export type OpenSubject = (options: SubjectOptions) => Promise<Subject>;
