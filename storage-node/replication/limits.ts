// Every bound and interval of replication.

const MiB = 1024 * 1024;

export interface ReplicationLimits {
  /** How often a master confirms its epoch, and deadlines are checked. */
  readonly heartbeatMs: number;
  /** Silence after which a master refuses writes that could not be acknowledged. */
  readonly quorumSilenceMs: number;
  /** Silence after which either end gives up a stream. */
  readonly linkSilenceMs: number;
  /** How long a copy may wait for a replica that answers heartbeats but stores nothing. It pins the master's files. */
  readonly copyStallMs: number;
  /** How long a write that asked for no fsync may go without one. */
  readonly backgroundSyncMs: number;
  /** Writes waiting for their turn, their commit or their acknowledgements; and, apart from them, waits of reads. */
  readonly maxWaiting: number;
  /** Groups appended but not applied. Past this, writes are refused. */
  readonly maxPendingBytes: number;
  /** Sent to one replica but not yet written by it. A slower replica is fed from the log, not from memory. */
  readonly windowBytes: number;
  /** One message of groups or of a copy. A larger group goes in parts. */
  readonly messageBytes: number;
}

export const DEFAULT_LIMITS: ReplicationLimits = {
  heartbeatMs: 375,
  quorumSilenceMs: 1500,
  linkSilenceMs: 3000,
  copyStallMs: 30_000,
  backgroundSyncMs: 1000,
  maxWaiting: 20_000,
  maxPendingBytes: 64 * MiB,
  windowBytes: 4 * MiB,
  messageBytes: MiB / 2,
};

/** The versions of the peer protocol that this build speaks. 2 adds clocks, fragments and digests. */
export const PROTOCOL = { min: 1, max: 2 } as const;
