// The bugs that both the simulator and the chaos suite must catch, each with the fault that brings it out.

export const REPLICATION_BUGS = [
  {
    name: 'no fencing',
    exposedBy: 'depose',
    edits: [
      {
        file: 'storage-node/replication/shard-node.ts',
        replace: 'hello.epoch < epoch || hello.epoch <= this.#ledEpoch',
        with: 'false',
      },
    ],
  },
  {
    name: 'election without comparing epochs',
    exposedBy: 'diverge',
    edits: [{ file: 'operator/plan/health.ts', replace: '(a?.epoch ?? 0) - (b?.epoch ?? 0) || ', with: '' }],
  },
  {
    name: 'acknowledging before the fsync',
    exposedBy: 'power loss everywhere',
    edits: [
      {
        file: 'storage-node/replication/local-log.ts',
        replace: 'Math.min(syncSeq, lastSeq) > Math.max(store.syncedSeq, this.#syncAskedSeq)',
        with: 'false',
      },
      { file: 'storage-node/replication/master.ts', replace: 'SYNC: store.syncedSeq', with: 'SYNC: store.writtenSeq' },
      {
        file: 'storage-node/replication/follower.ts',
        replace: 'syncedSeq: store.syncedSeq',
        with: 'syncedSeq: store.writtenSeq',
      },
    ],
  },
];
