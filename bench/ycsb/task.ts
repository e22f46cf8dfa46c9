// What a driver is asked to do, and what it answers, each as one line of JSON. The Go driver for etcd reads the same.

/** Shares that add up to 1. */
export interface Mix {
  readonly read?: number;
  readonly update?: number;
  readonly insert?: number;
  readonly scan?: number;
  /** A read, and then an update of the same record. */
  readonly modify?: number;
  /** Which records are picked. By default a few are hot, as in YCSB's Zipfian distribution. */
  readonly pick?: 'latest' | 'uniform';
}

export const WORKLOADS = {
  A: { read: 0.5, update: 0.5 },
  B: { read: 0.95, update: 0.05 },
  C: { read: 1 },
  D: { read: 0.95, insert: 0.05, pick: 'latest' },
  E: { scan: 0.95, insert: 0.05 },
  F: { read: 0.5, modify: 0.5 },
  update: { update: 1 },
} as const satisfies Record<string, Mix>;

export interface Task {
  readonly mix: Mix;
  /** Those numbered below this exist. */
  readonly records: number;
  readonly inFlight: number;
  /** The task ends at whichever of these comes first. */
  readonly seconds: number;
  readonly operations: number;
  /** Operations a second, with latency counted from when each was due. 0 is as fast as the answers come. */
  readonly rate: number;
}

export interface Outcome {
  readonly operations: number;
  readonly seconds: number;
  readonly p50Ms: number;
  readonly p99Ms: number;
  /** How many exist now. */
  readonly records: number;
}
