// The parts of a KVStore about backups: where and when they are taken, and the one that a new store starts from.
import { z } from 'zod';
import { durationText, identifier, rules, timeText, whole } from './fields.js';
import { nextTimeMs } from './schedule.js';

export const isBucket = (address: string): boolean => address.startsWith('s3://');

const address = z
  .string()
  .min(1)
  .max(512)
  .regex(/^(s3:\/\/[^/?@\s]+([/?].*)?|[^:]+|\/.*)$/, 'Write s3://BUCKET/PREFIX or a directory');

const access = {
  secret: identifier
    .optional()
    .describe(
      'For S3: a Secret with `AWS_ACCESS_KEY_ID` and `AWS_SECRET_ACCESS_KEY`, and if need be `AWS_SESSION_TOKEN`, `AWS_REGION`, `AWS_ENDPOINT_URL` and `ca.crt`.',
    ),
  volumeClaim: identifier
    .optional()
    .describe('For a directory: the PersistentVolumeClaim that it is in. Every member mounts it.'),
  keySecret: identifier
    .optional()
    .describe('A Secret whose entry `key`, of 32 to 4,096 bytes, is the key that the files are encrypted with.'),
  keyFile: z
    .string()
    .min(1)
    .max(512)
    .optional()
    .describe('For `kvstore up`, in place of `keySecret`: the file that holds the key.'),
};

/** `kvstore up` has the machine's own directories and environment, so only the API server asks for these. */
const accessRules = (parent: string, field: string) =>
  rules(
    {
      rule: `self.${field}.startsWith('s3://') ? has(self.secret) && !has(self.volumeClaim) : has(self.volumeClaim) && !has(self.secret)`,
      message: `spec.${parent}.${field} needs a secret if it is an s3:// URL, and a volumeClaim if it is a directory`,
    },
    {
      rule: '!has(self.keyFile)',
      message: `spec.${parent}.keyFile is for kvstore up: put the key in a Secret, and name that as keySecret`,
    },
  );

const SCHEDULE_HINT = "Write five cron fields, such as '0 3 * * *', or @hourly, @daily, @weekly or @monthly";

export const backupSchema = z
  .strictObject({
    destination: address.describe(
      "`s3://BUCKET/PREFIX`, which may end in `?endpoint=URL&region=NAME`, or a directory. It must be this store's alone.",
    ),
    ...access,
    schedule: z
      .string()
      .max(256)
      .regex(/^(@(hourly|daily|weekly|monthly)|[-0-9A-Za-z*,/]+( +[-0-9A-Za-z*,/]+){4})$/, {
        message: SCHEDULE_HINT,
        abort: true,
      })
      .refine((schedule) => nextTimeMs(schedule, 0) !== undefined, `That time never comes. ${SCHEDULE_HINT}`)
      .optional()
      .describe('When to take backups, as in cron and in UTC: `0 3 * * *` or `@daily`.'),
    archive: z
      .boolean()
      .default(true)
      .describe('Also copy the log there every few seconds, so that the store can be restored to any time.'),
    retention: z
      .strictObject({
        count: whole(1, 10_000).optional().describe('Keep this many of the newest backups.'),
        age: durationText.optional().describe('Keep all that is needed to restore to any time this recent, as `14d`.'),
      })
      .optional()
      .describe('A backup that neither field keeps is removed when a new one is complete. Without it, all are kept.'),
  })
  .meta(accessRules('backup', 'destination'));

export const restoreSchema = z
  .strictObject({
    source: address.describe("Another store's `backup.destination`."),
    ...access,
    backupName: identifier
      .optional()
      .describe("A KVBackup's `status.backupName`. Alone, the store is as of that backup."),
    time: z
      .string()
      .max(40)
      .regex(/^[0-9]{4}-[0-9]{2}-[0-9]{2}T[0-9]{2}:[0-9]{2}:[0-9]{2}(\.[0-9]+)?(Z|[-+][0-9]{2}:[0-9]{2})$/, {
        message: 'Write a time with its zone, such as 2030-01-31T09:30:00Z',
        abort: true,
      })
      .refine((text) => z.iso.datetime({ offset: true }).safeParse(text).success, 'There is no such time')
      .refine((text) => !(Date.parse(text) <= 0), 'No backup is that old')
      .optional()
      .describe('The time to go back to, as `2030-01-31T09:30:00Z`. With neither, the latest that the source has.'),
  })
  .meta(accessRules('restore', 'source'));

export const backupStatusSchema = z.object({
  lastBackupName: z.string().describe('The newest complete backup at the destination.'),
  lastBackupTime: timeText.describe('The time that it holds the store as of.'),
  restorableFrom: timeText.describe('The store can be restored to any time from this one.'),
  restorableTo: timeText.describe('And up to this one at least. It advances once a minute.'),
});

export const restoreStatusSchema = z.object({
  backupName: z.string().describe('The backup that the store starts from.'),
  time: timeText.describe('The time that it starts as of.'),
  totalBytes: whole(0).describe('How much is to be read.'),
  doneBytes: whole(0).describe('How much has been.'),
  complete: z.boolean().describe('Once true, nothing is ever restored into this store again.'),
});

export type BackupSpec = z.output<typeof backupSchema>;
export type RestoreSpec = z.output<typeof restoreSchema>;
