// What the engine benchmark asks of an engine that runs in Node.
import type { Awaitable } from '../../runtime/awaitable.js';

export interface SubjectOptions {
  readonly directory: string;
  readonly cacheBytes: number;
  /** It is opened for `putSynced`. */
  readonly synced: boolean;
}

export interface Subject {
  /** Resolves once all are visible and handed to the operating system. They need not be atomic. */
  putAll(keys: readonly Buffer[], values: readonly Buffer[]): Promise<unknown>;
  /** Resolves once the record is on the disk. */
  putSynced(key: Buffer, value: Buffer): Awaitable<unknown>;
  /** The value need be good only until the next call. */
  get(key: Buffer): Awaitable<Uint8Array | undefined>;
  scan(from: Buffer, limit: number, visit: (key: Uint8Array, value: Uint8Array) => void): Awaitable<void>;
  /** Finishes the background work that writing has left. */
  settle(): Promise<unknown>;
  close(): Promise<void>;
}

export type OpenSubject = (options: SubjectOptions) => Promise<Subject>;
