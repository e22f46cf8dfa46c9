// The spec of a KVStore: what the user wants. Every field has a safe default.
import { z } from 'zod';
import { ACK_POLICIES, DEFAULT_DURABILITY, SYNC_POLICIES } from '../../model/durability.js';
import { LIMITS } from '../../model/limits.js';
import { backupSchema, restoreSchema } from './backup-fields.js';
import {
  durationText,
  identifier,
  KEEP_AS_GIVEN,
  passedOn,
  quantity,
  quantityText,
  regionName,
  rules,
  shardId,
  sizeText,
  textMap,
  whole,
} from './fields.js';
import { MAX_REPLICAS } from './names.js';

const storage = z
  .strictObject({
    size: quantityText
      .default('10Gi')
      .meta(
        rules({
          rule: '!quantity(self).isLessThan(quantity(oldSelf))',
          message: 'spec.storage.size can grow but not shrink',
        }),
      )
      .describe("The size of each member's volume. It can grow, if the storage class allows that."),
    storageClassName: identifier
      .optional()
      .describe("The volumes' storage class, fixed at creation. Without it, the cluster's default."),
    whenDeleted: z
      .enum(['Retain', 'Delete'])
      .default('Retain')
      .describe('What happens to the volumes when the KVStore is deleted.'),
    adoptFrom: identifier
      .optional()
      .describe('The UID of a deleted KVStore of the same name, whose volumes and data this one takes over.'),
  })
  .meta(
    rules({
      rule: "(has(self.storageClassName) ? self.storageClassName : '') == (has(oldSelf.storageClassName) ? oldSelf.storageClassName : '')",
      message: 'spec.storage.storageClassName cannot change after the store is created',
    }),
  );

const resources = z.strictObject({
  requests: z.record(z.string(), quantity).optional().describe('What each member is guaranteed.'),
  limits: z.record(z.string(), quantity).optional().describe('The most each member may use.'),
});

const placement = z.strictObject({
  nodeSelector: textMap.optional().describe("The pods' node selector."),
  tolerations: z.array(passedOn).max(64).optional().describe("The pods' tolerations."),
  affinity: passedOn
    .optional()
    .describe("The pods' affinity. Without it, the members of a shard prefer different machines."),
  topologySpreadConstraints: z
    .array(passedOn)
    .max(16)
    .optional()
    .describe("The pods' spread constraints. Without them, the members of a shard prefer different zones."),
  priorityClassName: identifier.optional().describe("The pods' priority class."),
  balanceMasters: z
    .boolean()
    .default(true)
    .describe('Hand masters over until they are spread over zones and machines.'),
});

const durability = z.strictObject({
  masterSync: z
    .enum(SYNC_POLICIES)
    .default(DEFAULT_DURABILITY.masterSync)
    .describe('How far the master has written a change when the client hears back.'),
  replicaSync: z
    .enum(SYNC_POLICIES)
    .default(DEFAULT_DURABILITY.replicaSync)
    .describe('How far a replica has written a change when it acknowledges it.'),
  acks: z.enum(ACK_POLICIES).default(DEFAULT_DURABILITY.acks).describe('How many voters must hold a change.'),
});

const security = z
  .strictObject({
    enabled: z
      .boolean()
      .default(true)
      .meta(
        rules({ rule: 'self == oldSelf', message: 'spec.security.enabled cannot change after the store is created' }),
      )
      .describe('TLS and logins. Without them, anyone who can reach a member can do anything. Fixed at creation.'),
    tls: z
      .strictObject({
        nodeSecret: identifier.describe("The members' Secret, for the DNS name `STORE.NAMESPACE.svc`."),
        operatorSecret: identifier.describe("The operator's Secret, for the DNS name `operator.STORE.NAMESPACE.svc`."),
      })
      .optional()
      .describe(
        'Your own Secrets, each with `tls.crt`, `tls.key` and `ca.crt`. Without it, the operator issues certificates.',
      ),
    dnsNames: z
      .array(identifier.regex(/^[A-Za-z0-9*:][A-Za-z0-9.:-]*$/, 'Write a DNS name or an IP address'))
      .max(32)
      .optional()
      .describe("More DNS names or IP addresses for the members' certificate, such as a load balancer's."),
    rotation: whole(0).default(0).describe('Change it to have the certificate authority replaced now.'),
    overlap: durationText
      .default('24h')
      .describe('The least time for which a new authority is trusted before it signs, and the old one after.'),
  })
  .meta(
    rules({
      rule: 'has(self.tls) == has(oldSelf.tls)',
      message: 'spec.security.tls cannot be added or removed after the store is created',
    }),
  );

const streams = z.strictObject({
  retention: durationText.default('24h').describe('How far back a subscriber can start.'),
  maxSize: sizeText
    .default('1Gi')
    .describe('The most that each member keeps for this. It keeps less as its volume fills.'),
});

const settingValue = z
  .unknown()
  .refine((value) => ['string', 'number', 'boolean'].includes(typeof value), 'Give text, a number, true or false')
  .meta(KEEP_AS_GIVEN);

const shardAtEpoch = {
  shard: shardId.describe('The shard.'),
  epoch: whole(0).describe('Its epoch now, from `status.shards`. The request lapses when the epoch changes.'),
};
const member = identifier.describe("The member's name, which is also its pod's.");
const listOf = <T extends z.ZodRawShape>(shape: T) =>
  z
    .array(z.strictObject(shape))
    .max(LIMITS.shards * MAX_REPLICAS)
    .optional();

// Each request names the state it applies to, so it runs once and is harmless if left in place.
const requests = z.strictObject({
  switchover: listOf({
    ...shardAtEpoch,
    to: identifier.optional().describe('The member that takes over. Without it, the operator chooses.'),
  }).describe("Hands a shard's master role to another voter."),
  restart: listOf({
    member,
    instance: identifier.describe('Its `instance` now, from `status.shards`. The request lapses when that changes.'),
  }).describe('Restarts members one at a time, each master after a handover.'),
  replace: listOf({
    member,
    volume: identifier.describe('Its `volume` now, from `status.shards`. The request lapses when that changes.'),
  }).describe("Deletes a member's volume, and rebuilds the member from the others."),
  compare: listOf({
    ...shardAtEpoch,
    after: whole(0)
      .default(0)
      .describe('Its `comparison.finished` now, from `status.shards`. The request lapses when that changes.'),
  }).describe("Compares the contents of a shard's replicas, and rebuilds one that a majority differs from."),
  acceptDataLoss: listOf(shardAtEpoch).describe(
    'Lets a shard that has lost its majority go on from its most advanced surviving member. Writes that only the lost members held are gone for good.',
  ),
});

const TOO_MANY_SHARDS = 'spec.shards must not be more than spec.partitions';

export const kvStoreSpecSchema = z
  .strictObject({
    shards: whole(1, LIMITS.shards)
      .default(1)
      .describe('How many shards share the data. After a change, partitions move while the store serves.'),
    replicationFactor: whole(1, MAX_REPLICAS)
      .default(3)
      .describe('How many members each shard has. A shard serves while a majority of them do.'),
    partitions: whole(1, LIMITS.partitions)
      .default(256)
      .meta(rules({ rule: 'self == oldSelf', message: 'spec.partitions cannot change after the store is created' }))
      .describe('How many parts the keys are hashed into, and so the most shards there can be. Fixed at creation.'),
    image: z.string().min(1).max(1024).optional().describe("The members' image. Without it, the operator's own."),
    imagePullPolicy: z.enum(['Always', 'IfNotPresent', 'Never']).optional().describe('When the image is pulled.'),
    imagePullSecrets: z
      .array(z.strictObject({ name: identifier.describe("The Secret's name.") }))
      .max(16)
      .optional()
      .describe('Secrets for pulling the image.'),
    storage: storage.prefault({}).describe("The members' volumes."),
    resources: resources
      .optional()
      .describe("The members' CPU and memory. Without it, each requests 100m and 512Mi, and is limited to 2Gi."),
    placement: placement.prefault({}).describe('Where members and masters run.'),
    podLabels: textMap.optional().describe('More labels for the pods.'),
    podAnnotations: textMap.optional().describe('Annotations for the pods.'),
    engine: z
      .record(z.string(), settingValue)
      .optional()
      .describe('Engine settings by name. Members restart, one at a time, only for those that need it.'),
    durability: durability.prefault({}).describe('The durability of writes that ask for none.'),
    security: security.prefault({}).describe('TLS and logins. `kvstore up` goes by its `--secure` flag instead.'),
    rebalance: z
      .strictObject({
        mebibytesPerSecond: whole(0, 1_000_000).default(32).describe('The most data copied a second. 0 for no limit.'),
      })
      .prefault({})
      .describe('How partitions move when `shards` changes.'),
    streams: streams.prefault({}).describe('How much of the log is kept for change streams.'),
    region: regionName
      .optional()
      .describe("What other stores that share tables with this one call it. Without it, the KVStore's name."),
    backup: backupSchema.optional().describe('Where and when the store is backed up.'),
    restore: restoreSchema
      .optional()
      .describe("Start from a backup, once. It can be set only at creation, and `partitions` is then the backup's."),
    paused: z.boolean().default(false).describe('Start no further change to the store. Failover goes on.'),
    hibernate: z.boolean().default(false).describe('Stop every member, and keep the volumes.'),
    requests: requests.prefault({}).describe('Operations that run once.'),
  })
  .refine((spec) => spec.shards <= spec.partitions, TOO_MANY_SHARDS)
  // The API server also tries this on the empty spec, before filling in its defaults.
  .meta(
    rules(
      { rule: '!has(self.shards) || self.shards <= self.partitions', message: TOO_MANY_SHARDS },
      {
        rule: 'has(oldSelf.restore) || !has(self.restore)',
        message: 'spec.restore can be set only when the store is created: restore into a new KVStore',
      },
    ),
  )
  .describe('A sharded, replicated store.');

/** With its defaults filled in. */
export type KVStoreSpec = z.output<typeof kvStoreSpecSchema>;
export type KVStoreSpecInput = z.input<typeof kvStoreSpecSchema>;

/** Fills in the defaults, or throws one line that names each field at fault. */
export function parseStoreSpec(input: unknown): KVStoreSpec {
  const { data, error } = kvStoreSpecSchema.safeParse(input ?? {});
  if (data) return data;
  const faults = error.issues.map(({ path, message }) =>
    message.startsWith('spec.') ? message : `${['spec', ...path].join('.')}: ${message}`,
  );
  throw new Error(`${faults.join('; ')}.`);
}
