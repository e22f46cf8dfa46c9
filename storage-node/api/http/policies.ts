// Consistency, durability and row metadata, from the protocol's forms to the request layer's.
import { OWN_DIALECT } from '../../../model/dialect.js';
import { ValueTally } from '../../../model/value-tally.js';
import { parseJson } from '../../../model/json.js';
import { encodeValue } from '../../../model/wire-value.js';
import {
  AckPolicy,
  type Consistency,
  ConsistencyKind,
  type Durability,
  SyncPolicy,
} from '../../../proto/gen/kvstore/v1/request.js';
import type { Origin } from './exchange.js';
import type { Fields } from './fields.js';
import { illegalArgument } from './refusal.js';

/**
 * It is the SDKs' default. A replica here applies a write only after it has been acknowledged, so without this short
 * chance to catch up, a program would often miss what it has just written.
 */
const EVENTUAL: Consistency = { kind: ConsistencyKind.NONE_REQUIRED, timeoutMs: 200, lagMs: 0, version: '' };

export function consistencyOf(payload: Fields): Consistency | undefined {
  const kind = payload.map('co')?.integer('y') ?? 1;
  if (kind !== 0 && kind !== 1) throw illegalArgument(`There is no consistency ${kind}.`);
  return kind === 1 ? EVENTUAL : undefined;
}

const SYNC = [undefined, SyncPolicy.SYNC, SyncPolicy.NO_SYNC, SyncPolicy.WRITE_NO_SYNC];
const ACKS = [undefined, AckPolicy.ALL, AckPolicy.NONE, AckPolicy.MAJORITY];

export function durabilityOf(payload: Fields, { sdk }: Pick<Origin, 'sdk'>): Durability | undefined {
  const bits = payload.integer('du');
  if (!bits) return undefined;
  const [masterSync, replicaSync, acks] = [SYNC[bits & 3], SYNC[(bits >> 2) & 3], ACKS[bits >> 4]];
  if (!masterSync || !replicaSync || !acks) throw illegalArgument(`There is no durability ${bits}.`);
  // The Python SDK gives SIMPLE_MAJORITY the number of NONE, so only the safer of the two can be meant.
  const ambiguous = acks === AckPolicy.NONE && sdk.startsWith('NoSQL-PythonSDK/');
  return { masterSync, replicaSync, acks: ambiguous ? AckPolicy.MAJORITY : acks };
}

export function metadataOf(payload: Fields): Buffer | undefined {
  const text = payload.string('mt');
  return text === '' ? undefined : encodeValue(parseJson(text, OWN_DIALECT, new ValueTally('row')));
}
