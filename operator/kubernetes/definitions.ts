// The CustomResourceDefinitions, derived from the resources' schemas.
import { z } from 'zod';
import { rules } from '../api/fields.js';
import { kvBackupSpecSchema, kvBackupStatusSchema } from '../api/kvbackup.js';
import { kvShardSpecSchema } from '../api/kvshard.js';
import { kvStoreStatusSchema } from '../api/kvstore-status.js';
import { kvStoreSpecSchema } from '../api/kvstore.js';
import { kvSystemRequestSpecSchema, kvSystemRequestStatusSchema } from '../api/kvsystemrequest.js';
import { kvTableSpecSchema, kvTableStatusSchema } from '../api/kvtable.js';
import { API_GROUP, API_VERSION } from '../api/names.js';
import type { Kind } from './client/resource.js';
import { backupKind, shardKind, storeKind, systemRequestKind, tableKind } from './kinds.js';

export type Schema = z.core.JSONSchema.JSONSchema;

/** The last item is 1 for a column that only `-o wide` shows. */
type Column = [name: string, type: 'string' | 'integer' | 'date', jsonPath: string, priority?: 1];

interface Definition {
  kind: Kind;
  shortName?: string;
  spec: z.ZodType;
  status?: z.ZodType;
  columns: Column[];
  /** Further keywords for the schema of the whole object. */
  root?: object;
}

const condition = (type: string, field: string) => `.status.conditions[?(@.type=="${type}")].${field}`;

const isUnchanged = (path: string) =>
  `(has(self.${path}) ? self.${path} : '') == (has(oldSelf.${path}) ? oldSelf.${path} : '')`;

const DEFINITIONS: Definition[] = [
  {
    kind: storeKind,
    shortName: 'kvs',
    spec: kvStoreSpecSchema.prefault({}),
    status: kvStoreStatusSchema,
    root: rules(
      {
        // The name becomes a Service's, and part of a label on each pod.
        rule: "self.metadata.name.matches('^[a-z]([-a-z0-9]{0,38}[a-z0-9])?$')",
        message: 'metadata.name must start with a letter, and be at most 40 lower-case letters, digits and hyphens',
      },
      {
        rule: `!has(self.spec.restore) || !has(oldSelf.spec.restore) || !has(oldSelf.status) || !has(oldSelf.status.restore) || (${isUnchanged('spec.restore.time')} && ${isUnchanged('spec.restore.backupName')})`,
        message:
          'spec.restore.time and spec.restore.backupName cannot change once the restore has begun: restore into a new KVStore',
      },
    ),
    columns: [
      ['Ready', 'string', condition('Ready', 'status')],
      ['Shards', 'string', '.status.readyShards'],
      ['Members', 'string', '.status.readyMembers'],
      ['Progress', 'string', condition('Progressing', 'reason')],
      ['Health', 'string', condition('Degraded', 'reason')],
      ['Last backup', 'date', '.status.backup.lastBackupTime', 1],
      ['Image', 'string', '.spec.image', 1],
    ],
  },
  {
    kind: shardKind,
    spec: kvShardSpecSchema,
    columns: [
      ['Store', 'string', '.spec.store'],
      ['Members', 'integer', '.spec.members'],
      ['Epoch', 'integer', '.spec.epoch'],
      ['Master', 'string', '.spec.master'],
    ],
  },
  {
    kind: tableKind,
    shortName: 'kvt',
    spec: kvTableSpecSchema,
    status: kvTableStatusSchema,
    columns: [
      ['Store', 'string', '.spec.store'],
      ['Table', 'string', '.spec.name'],
      ['Ready', 'string', condition('Ready', 'status')],
      ['Reason', 'string', condition('Ready', 'reason')],
      ['Replicas', 'string', condition('Replicating', 'reason'), 1],
      ['Message', 'string', condition('Ready', 'message'), 1],
    ],
  },
  {
    kind: systemRequestKind,
    spec: kvSystemRequestSpecSchema,
    status: kvSystemRequestStatusSchema,
    columns: [
      ['Store', 'string', '.spec.store'],
      ['Phase', 'string', '.status.phase'],
      ['Message', 'string', condition('Complete', 'message'), 1],
    ],
  },
  {
    kind: backupKind,
    shortName: 'kvb',
    spec: kvBackupSpecSchema,
    status: kvBackupStatusSchema,
    columns: [
      ['Store', 'string', '.spec.store'],
      ['Phase', 'string', '.status.phase'],
      ['As of', 'string', '.status.time'],
      ['Backup name', 'string', '.status.backupName', 1],
      ['Message', 'string', condition('Complete', 'message'), 1],
    ],
  },
];

export const customResourceDefinitions = () => DEFINITIONS.map(definitionOf);

function definitionOf({ kind: { kind, plural }, shortName, spec, status, columns, root }: Definition) {
  const whole = z.object({ spec, ...(status && { status: status.optional() }) });
  const schema = structural(z.toJSONSchema(whole, { io: 'input' }));
  const version = {
    name: API_VERSION,
    served: true,
    storage: true,
    ...(status && { subresources: { status: {} } }),
    additionalPrinterColumns: [
      ...columns.map(([name, type, jsonPath, priority]) => ({ name, type, jsonPath, priority })),
      { name: 'Age', type: 'date', jsonPath: '.metadata.creationTimestamp' },
    ],
    schema: {
      openAPIV3Schema: {
        description: (schema.properties?.spec as Schema | undefined)?.description,
        ...schema,
        ...root,
      },
    },
  };
  return {
    apiVersion: 'apiextensions.k8s.io/v1',
    kind: 'CustomResourceDefinition',
    metadata: { name: `${plural}.${API_GROUP}` },
    spec: {
      group: API_GROUP,
      scope: 'Namespaced',
      names: { kind, plural, singular: kind.toLowerCase(), shortNames: shortName && [shortName], categories: ['kv'] },
      versions: [version] as const,
    },
  };
}

/** Narrows JSON Schema to the dialect that the API server takes. */
function structural(schema: Schema): Schema {
  const { $schema: _, propertyNames: _names, properties, additionalProperties, items, anyOf, ...rest } = schema;
  const result: Schema = rest;
  if (anyOf) {
    const text = anyOf.find(({ type }) => type === 'string');
    Object.assign(result, { pattern: text?.pattern, anyOf: [{ type: 'integer' }, { type: 'string' }] });
  }
  if (result.maximum === Number.MAX_SAFE_INTEGER) delete result.maximum;
  if (items) result.items = structural(items as Schema);
  if (result['x-kubernetes-preserve-unknown-fields']) return result;
  if (properties) {
    result.properties = Object.fromEntries(
      Object.entries(properties).map(([name, field]) => [name, structural(field as Schema)]),
    );
  } else if (additionalProperties) result.additionalProperties = structural(additionalProperties as Schema);
  return result;
}
