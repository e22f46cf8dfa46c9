// When a writer hears back.

/** SYNC: on the disk. WRITE_NO_SYNC: handed to the operating system. NO_SYNC: in the node's memory. */
export const SYNC_POLICIES = ['SYNC', 'WRITE_NO_SYNC', 'NO_SYNC'] as const;
export type SyncPolicy = (typeof SYNC_POLICIES)[number];

/** How many of a shard's voters, the master included, must hold a write. */
export const ACK_POLICIES = ['ALL', 'MAJORITY', 'NONE'] as const;
export type AckPolicy = (typeof ACK_POLICIES)[number];

export interface Durability {
  readonly masterSync: SyncPolicy;
  readonly replicaSync: SyncPolicy;
  readonly acks: AckPolicy;
}

export const DEFAULT_DURABILITY: Durability = { masterSync: 'SYNC', replicaSync: 'SYNC', acks: 'MAJORITY' };
