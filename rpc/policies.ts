// Durability, consistency and other settings of a request, to the wire and back.
import { ABSOLUTE, type Consistency } from '../model/consistency.js';
import type { Durability } from '../model/durability.js';
import { KVStoreError } from '../model/errors.js';
import type { Ttl } from '../model/table.js';
import { parseVersion } from '../model/version.js';
import { Depth } from '../proto/gen/kvstore/v1/keys.js';
import { Rounding } from '../proto/gen/kvstore/v1/query.js';
import * as wire from '../proto/gen/kvstore/v1/request.js';
import { OperationState, TableState } from '../proto/gen/kvstore/v1/schema.js';
import { namesOf, WireNames } from './wire-names.js';

const SYNC = namesOf('sync policy', wire.SyncPolicy);
const ACKS = namesOf('acknowledgement policy', wire.AckPolicy);
const TTL_UNIT = namesOf('unit of a TTL', wire.TtlUnit);
export const ROUNDING = namesOf('rounding', Rounding);
export const OPERATION_STATE = namesOf('state of an operation', OperationState);
export const TABLE_STATE = namesOf('state of a table', TableState);

const CONSISTENCY = new WireNames('kind of consistency', {
  absolute: wire.ConsistencyKind.ABSOLUTE,
  'none-required': wire.ConsistencyKind.NONE_REQUIRED,
  'none-required-no-master': wire.ConsistencyKind.NONE_REQUIRED_NO_MASTER,
  time: wire.ConsistencyKind.TIME,
  version: wire.ConsistencyKind.VERSION,
});

export const RETURN_PREVIOUS = new WireNames('choice of what to return', {
  version: wire.ReturnPrevious.VERSION,
  all: wire.ReturnPrevious.ALL,
  'all-on-failure': wire.ReturnPrevious.ALL_ON_FAILURE,
});

export const DEPTH = new WireNames('depth', {
  'parent-and-descendants': Depth.PARENT_AND_DESCENDANTS,
  'parent-and-children': Depth.PARENT_AND_CHILDREN,
  descendants: Depth.DESCENDANTS,
  children: Depth.CHILDREN,
});

export function durabilityToWire(durability: Durability | undefined): wire.Durability | undefined {
  if (!durability) return undefined;
  const { masterSync, replicaSync, acks } = durability;
  return { masterSync: SYNC.number(masterSync), replicaSync: SYNC.number(replicaSync), acks: ACKS.number(acks) };
}

export function durabilityFromWire(durability: wire.Durability | undefined): Durability | undefined {
  if (!durability) return undefined;
  const { masterSync, replicaSync, acks } = durability;
  return { masterSync: SYNC.name(masterSync), replicaSync: SYNC.name(replicaSync), acks: ACKS.name(acks) };
}

export function consistencyToWire(consistency: Consistency): wire.Consistency | undefined {
  if (consistency.kind === 'absolute') return undefined;
  const plain = { kind: CONSISTENCY.number(consistency.kind), lagMs: 0, version: '', timeoutMs: 0 };
  if (consistency.kind === 'time') return { ...plain, lagMs: consistency.lagMs, timeoutMs: consistency.timeoutMs };
  if (consistency.kind === 'none-required') return { ...plain, timeoutMs: consistency.timeoutMs ?? 0 };
  if (consistency.kind !== 'version') return plain;
  return { ...plain, version: checkedVersion(consistency.version), timeoutMs: consistency.timeoutMs };
}

export function consistencyFromWire(consistency: wire.Consistency | undefined): Consistency {
  if (!consistency?.kind) return ABSOLUTE;
  const { lagMs, version, timeoutMs } = consistency;
  const kind = CONSISTENCY.name(consistency.kind);
  if (kind === 'time') return { kind, lagMs, timeoutMs };
  if (kind === 'none-required' && timeoutMs > 0) return { kind, timeoutMs };
  return kind === 'version' ? { kind, version: checkedVersion(version), timeoutMs } : { kind };
}

export const ttlToWire = ({ count, unit }: Ttl): wire.Ttl => ({ count, unit: TTL_UNIT.number(unit) });

export const ttlFromWire = ({ count, unit }: wire.Ttl): Ttl => ({
  count,
  unit: count === 0 && !unit ? 'DAYS' : TTL_UNIT.name(unit),
});

export function checkedVersion(version: unknown): string {
  if (typeof version !== 'string')
    throw new KVStoreError('INVALID_ARGUMENT', `${String(version)} is not a row version.`);
  parseVersion(version);
  return version;
}
