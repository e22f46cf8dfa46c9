// A KVBackup: one backup of a store, and its outcome.
import { z } from 'zod';
import { conditionsSchema, identifier, rules, timeText, whole } from './fields.js';

export const kvBackupSpecSchema = z
  .strictObject({
    store: identifier.describe('The name of the KVStore, in the same namespace. Its `backup` says where this goes.'),
  })
  .meta(rules({ rule: 'self == oldSelf', message: 'spec cannot change: a backup is taken once, so make another' }))
  .describe('One backup, taken once. Deleting the resource leaves the backup at its destination.');

export const kvBackupStatusSchema = z
  .object({
    phase: z
      .enum(['Pending', 'Running', 'Succeeded', 'Failed', 'Expired'])
      .describe('Pending until the store can take it. Expired once retention has removed it.'),
    conditions: conditionsSchema.describe('Complete: it can be restored. Its message says why if it cannot.'),
    destination: z.string().optional().describe("For a new store's `restore.source`."),
    backupName: z.string().optional().describe("Its name there, for a new store's `restore.backupName`."),
    time: timeText.optional().describe('The time that it holds the store as of.'),
    totalBytes: whole(0).optional().describe('What a restore of it reads.'),
    doneBytes: whole(0).optional().describe('How much of that is at the destination.'),
    uploadedBytes: whole(0).optional().describe('What it sent. The rest it shares with earlier backups.'),
  })
  .describe('How far the backup has come.');

export type KVBackupSpec = z.output<typeof kvBackupSpecSchema>;
export type KVBackupStatus = z.output<typeof kvBackupStatusSchema>;
