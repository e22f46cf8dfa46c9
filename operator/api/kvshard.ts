// The spec of a KVShard: the one record of who votes in a shard and who leads it. Only the operator writes it, and
// only by compare-and-swap. It has no status.
import { z } from 'zod';
import { LIMITS } from '../../model/limits.js';
import { identifier, rules, shardId, whole } from './fields.js';
import { MAX_REPLICAS } from './names.js';

const member = identifier.describe("The member's name.");
const few = <T extends z.ZodType>(item: T) => z.array(item).max(4 * MAX_REPLICAS);
const voters = few(z.object({ name: member, diskId: identifier.describe('The disk it votes with.') }));

export const kvShardSpecSchema = z
  .object({
    store: identifier.describe('The name of the KVStore.'),
    id: shardId.describe("The shard's number. Shard 0 also holds the catalog."),
    members: whole(0, MAX_REPLICAS).describe('How many members it has, voters and learners together.'),
    epoch: whole(0)
      .meta(rules({ rule: 'self >= oldSelf', message: 'spec.epoch never goes back' }))
      .describe('Rises with each election. An epoch never has two masters.'),
    lossEpoch: whole(0).optional().describe('The latest epoch that began with an accepted loss of data.'),
    revision: whole(0).describe('Rises with each change to the epoch, the master or the voters.'),
    master: identifier.optional().describe('Absent during an election.'),
    masterIncarnation: identifier.optional().describe('The process that was elected. One that restarts is not it.'),
    successor: identifier.optional().describe('During an election, the member that wins a tie.'),
    deposed: identifier.optional().describe('During an election, the member to do without if the others suffice.'),
    voters: voters.describe('Empty until the members have said what they hold.'),
    nextVoters: voters.describe('While the voters change, the new set. A majority of both sets is then needed.'),
    restarts: few(z.object({ member, instance: identifier.describe('The instance that stops.') })).describe(
      'Restarts that are decided, and will be finished whatever else changes.',
    ),
    discards: few(z.object({ member, volume: identifier.describe('The volume that goes.') })).describe(
      'Deletions of volumes that are decided, and will be finished whatever else changes.',
    ),
    inheritedVolumes: few(identifier).describe(
      "Volumes that were there before their members, and may be another store's.",
    ),
    layoutVersion: whole(0).describe('The latest version of the partition map under which partitions were sent here.'),
    restore: z
      .object({
        point: z.string().max(65_536).describe("Where each shard's log ends."),
        backupName: identifier.describe('The backup that it starts from.'),
        timeMs: whole(0).describe('The time that it is as of.'),
        shards: z.array(shardId).max(LIMITS.shards).describe('The shards that there were then.'),
        totalBytes: whole(0).describe('How much they read in all.'),
        complete: z.boolean().describe('They all have, and no disk is filled from the backup again.'),
      })
      .optional()
      .describe('On shard 0 of a store that starts from a backup: the restore that was decided.'),
    hibernating: z.boolean().describe('Its members are stopped.'),
    retired: z.boolean().describe('It owns no partition, and is being removed.'),
    storeUid: identifier.describe('The UID of the KVStore when this was last written.'),
    storeGeneration: whole(0).describe('The generation of the KVStore then. An older spec is never acted on.'),
  })
  .describe("One shard's members, epoch and master. Written by the operator alone.");

export type ShardRecord = z.output<typeof kvShardSpecSchema>;
