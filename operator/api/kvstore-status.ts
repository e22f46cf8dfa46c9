// The status of a KVStore. It holds nothing that changes in a settled store, so such a store causes no writes.
import { z } from 'zod';
import { backupStatusSchema, restoreStatusSchema } from './backup-fields.js';
import { conditionsSchema, shardId, whole } from './fields.js';

const memberStatus = z.object({
  name: z.string().describe("The member's name, which is also its pod's."),
  role: z.enum(['master', 'replica', 'learner', 'down']).describe('A learner holds data but does not vote yet.'),
  instance: z.string().optional().describe('Changes when the member is restarted: the UID of its pod.'),
  volume: z.string().optional().describe('Changes when the member is replaced: the UID of its volume claim.'),
  upToDate: z.boolean().describe('False while it waits for a restart.'),
});

const shardStatus = z.object({
  id: shardId.describe("The shard's number."),
  epoch: whole(0).describe('Rises with each election.'),
  master: z.string().optional().describe('The member that takes writes. Absent while none does.'),
  partitions: whole(0).optional().describe('How many partitions it owns.'),
  members: z.array(memberStatus).describe('Its members.'),
  comparison: z
    .object({
      finished: whole(0).describe('How many have finished in this epoch.'),
      agreed: z.boolean().describe('In the last, every voter took part and all held the same data.'),
      summary: z.string().describe('What the last found.'),
    })
    .optional()
    .describe('The comparisons of its replicas that were asked for. Absent until one has finished in this epoch.'),
});

const rebalanceStatus = z.object({
  partitionsToMove: whole(0).describe('How many partitions have yet to reach their shard, those under way included.'),
  move: z
    .object({
      fromShard: shardId.describe('The shard they leave.'),
      toShard: shardId.describe('The shard they go to.'),
      partitions: whole(0).describe('How many are moving.'),
      copiedBytes: whole(0).describe('How much has been copied.'),
    })
    .optional()
    .describe('The partitions under way.'),
});

export const kvStoreStatusSchema = z
  .object({
    observedGeneration: whole(0).describe('The generation of the spec that this status was judged against.'),
    conditions: conditionsSchema.describe(
      'Ready: all data can be read and written. Progressing: a change is under way. Degraded: something needs attention. BackedUp, with a destination only: it has a backup, and nothing is failing.',
    ),
    readyShards: z.string().describe('Shards that have a working master, out of all, as in 2/2.'),
    readyMembers: z.string().describe('Members that work, out of all, as in 5/6.'),
    shards: z.array(shardStatus).describe('Each shard and its members.'),
    rebalance: rebalanceStatus.optional().describe('Present while partitions have to move.'),
    backup: backupStatusSchema.optional().describe('Present once the destination has a backup.'),
    restore: restoreStatusSchema.optional().describe('Present if the store starts, or started, from a backup.'),
  })
  .describe('What the operator last saw.');

export type KVStoreStatus = z.output<typeof kvStoreStatusSchema>;
export type ShardStatus = z.output<typeof shardStatus>;
export type MemberStatus = z.output<typeof memberStatus>;
