// A KVTable: a table and its indexes, as they should be.
import { z } from 'zod';
import { conditionsSchema, identifier, KEEP_AS_GIVEN, regionName, rules, sizeText, whole } from './fields.js';

const MAX_COLUMNS = 1_024;
const MAX_KEY_COLUMNS = 64;
const NAME = '[A-Za-z][A-Za-z0-9_]*';

const name = z
  .string()
  .max(256)
  .regex(new RegExp(`^${NAME}$`));
const comment = z.string().max(4_096).optional();
const fixed = (field: string) => rules({ rule: 'self == oldSelf', message: `spec.${field} cannot change` });

/** Text serves for numbers that JSON cannot hold exactly. */
const sequenceNumber = z
  .union([
    z.int(),
    z
      .string()
      .max(100)
      .regex(/^-?[0-9]+$/),
  ])
  .meta({ 'x-kubernetes-int-or-string': true })
  .optional();

const identity = z.strictObject({
  generated: z
    .enum(['Always', 'ByDefault', 'ByDefaultOnNull'])
    .default('Always')
    .describe('Always refuses a supplied value. ByDefault takes one. ByDefaultOnNull also replaces a null.'),
  startWith: sequenceNumber.describe('The first value. Without it, 1.'),
  incrementBy: sequenceNumber.describe('The step. Without it, 1.'),
  minValue: sequenceNumber.describe("The least value. Without it, the type's."),
  maxValue: sequenceNumber.describe("The greatest value. Without it, the type's."),
  cache: whole(1).optional().describe('How many values are reserved at a time. Without it, 1000.'),
  cycle: z.boolean().optional().describe('Start again when the values run out.'),
});

const column = z.strictObject({
  name: name.describe("The column's name. Case does not matter."),
  type: z
    .string()
    .min(1)
    .max(16_384)
    .describe('Its type as in SQL: `LONG`, `TIMESTAMP(3)`, `ARRAY(RECORD(street STRING, zip INTEGER))`.'),
  default: z
    .unknown()
    .meta(KEEP_AS_GIVEN)
    .optional()
    .describe('The value of rows that give none. Write a LONG beyond 2^53, or a NUMBER, as text.'),
  notNull: z.boolean().optional().describe('Refuse nulls. It needs a default.'),
  identity: identity.optional().describe('Makes it an identity column. For INTEGER, LONG and NUMBER.'),
  uuid: z
    .enum(['Supplied', 'Generated'])
    .optional()
    .describe('Makes a STRING column hold UUIDs. Generated makes one for each row that gives none.'),
  counter: z
    .boolean()
    .optional()
    .describe('Makes an INTEGER, LONG or NUMBER column an MR_COUNTER, whose changes in all replicas add up.'),
  comment: comment.describe('Stored when the column is added.'),
});

const index = z.strictObject({
  name: name.describe("The index's name."),
  fields: z
    .array(z.string().min(1).max(1_024))
    .min(1)
    .max(MAX_KEY_COLUMNS)
    .describe('What it indexes, as in SQL: `email`, `address.phones[].area`, `info.age AS INTEGER`, `lower(name)`.'),
  withNoNulls: z.boolean().optional().describe('Leave out entries with a null or missing field.'),
  uniqueKeysPerRow: z.boolean().optional().describe('Promise that one row never yields two equal entries.'),
  comment: comment.describe('Stored when the index is made.'),
});

const ONE_WAY = 'give each replica either a store alone, or a region and an endpoint';

const replica = z
  .strictObject({
    store: identifier.optional().describe('A KVStore in the same namespace. The operator sets both sides up.'),
    region: regionName.optional().describe('For any other store: its region. It must list this one as a replica too.'),
    endpoint: z
      .string()
      .max(300)
      .regex(/^[^\s,/]+:[0-9]{1,5}$/)
      .optional()
      .describe("That store's `HOST:PORT`."),
    secret: identifier
      .optional()
      .describe('A Secret with the `user`, `password` and `ca.crt` for it. Only an open store can do without.'),
    serverName: identifier.optional().describe("The name in its certificate. Without it, the endpoint's host."),
  })
  .refine(({ store, ...rest }) => (store ? Object.keys(rest).length === 0 : rest.region && rest.endpoint), ONE_WAY)
  .meta(
    rules({
      rule: 'has(self.store) ? !has(self.region) && !has(self.endpoint) && !has(self.secret) && !has(self.serverName) : has(self.region) && has(self.endpoint)',
      message: `spec.replicas: ${ONE_WAY}`,
    }),
  );

const replicaStatus = z.object({
  region: z.string().describe("The other store's region."),
  store: z.string().optional().describe('Its KVStore, if the spec names one.'),
  state: z.enum(['Pending', 'Copying', 'Streaming']).describe('The rows that exist are copied first.'),
  lagSeconds: whole(0).optional().describe('How far behind it is, as measured every 30 seconds.'),
  problem: z.string().optional().describe('Why changes do not flow.'),
});

const ttl = z
  .string()
  .regex(/^[0-9]{1,9} ?(h|d|hours?|days?|HOURS?|DAYS?)$/)
  .optional();

const byName = { 'x-kubernetes-list-type': 'map', 'x-kubernetes-list-map-keys': ['name'] };
const keyColumns = z.array(name).min(1).max(MAX_KEY_COLUMNS);

export const kvTableSpecSchema = z
  .strictObject({
    store: identifier.meta(fixed('store')).describe('The name of the KVStore, in the same namespace.'),
    name: z
      .string()
      .max(1_024)
      .regex(new RegExp(`^([A-Za-z][A-Za-z0-9_.]*:)?${NAME}(\\.${NAME})*$`))
      .meta(fixed('name'))
      .describe("The table's name, as `[namespace:]table[.child]`. A table that exists already is taken over."),
    columns: z
      .array(column)
      .min(1)
      .max(MAX_COLUMNS)
      .meta(byName)
      .describe("Its columns. A child table lists only its own, not its parent's key."),
    primaryKey: keyColumns.describe('The key columns, in order. Fixed once the table exists.'),
    shardKey: keyColumns
      .optional()
      .describe('The leading key columns that place a row. Without it, all of them. Fixed once the table exists.'),
    jsonCollection: z
      .boolean()
      .optional()
      .describe('Rows may hold any JSON fields beside the key. Fixed once the table exists.'),
    ttl: ttl.describe('How long rows live, as `12 hours` or `30 days`. A change applies to later writes only.'),
    beforeImageTtl: ttl.describe('Change streams also give each row as it was before, for this long.'),
    replicas: z
      .array(replica)
      .max(16)
      .optional()
      .describe('Other stores that hold the table. All of them take writes.'),
    indexes: z
      .array(index)
      .max(256)
      .meta(byName)
      .optional()
      .describe('Its indexes. One that is not listed is dropped, and one that is changed is built again.'),
    limits: z
      .strictObject({
        readUnitsPerSecond: whole(1, 2 ** 31 - 1)
          .optional()
          .describe('How fast it may be read.'),
        writeUnitsPerSecond: whole(1, 2 ** 31 - 1)
          .optional()
          .describe('How fast it may be written.'),
        storage: sizeText.optional().describe('How much it may hold, as `10Gi`.'),
      })
      .optional()
      .describe('Throttles the table. What is not given has no limit.'),
    comment: comment.describe('Stored when the table is made.'),
    allowDrop: z
      .array(z.string().max(1_024))
      .max(MAX_COLUMNS)
      .optional()
      .describe(
        'Columns and nested fields that may be dropped, with their data, once `columns` leaves them out. Any other such edit is refused.',
      ),
    whenDeleted: z
      .enum(['Retain', 'Delete'])
      .default('Retain')
      .describe('What happens to the table and its rows when the KVTable is deleted.'),
  })
  .describe('A table and its indexes.');

export const kvTableStatusSchema = z
  .object({
    observedGeneration: whole(0).describe('The generation of the spec that this status was judged against.'),
    conditions: conditionsSchema.describe(
      'Ready: the table and its indexes are as the spec says. Replicating, with replicas only: changes flow to all of them.',
    ),
    replicas: z.array(replicaStatus).optional().describe('The replicas that this KVTable has added.'),
  })
  .describe('What the operator last saw.');

export type KVTableSpec = z.output<typeof kvTableSpecSchema>;
export type KVTableStatus = z.output<typeof kvTableStatusSchema>;
export type ColumnSpec = z.output<typeof column>;
export type ReplicaSpec = z.output<typeof replica>;
export type ReplicaStatus = z.output<typeof replicaStatus>;
export type IndexSpec = z.output<typeof index>;
