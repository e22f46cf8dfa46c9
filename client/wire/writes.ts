// What writes of rows and of raw keys have in common on the wire.
import { KVStoreError } from '../../model/errors.js';
import type { PutRequest } from '../../proto/gen/kvstore/v1/rows.js';
import type { DeleteConditions, PutConditions } from '../options.js';
import type { BatchResult, WriteResult } from '../results.js';
import { checkedVersion } from './policies.js';

interface WireResult<Previous> {
  readonly success: boolean;
  readonly version?: string;
  readonly previous: Previous | undefined;
}

/** An `ifVersion` that is there but undefined is refused, so that a missing version never means "overwrite". */
export function versionCondition(conditions: DeleteConditions): { $case: 'ifVersion'; value: string } | undefined {
  return 'ifVersion' in conditions ? { $case: 'ifVersion', value: checkedVersion(conditions.ifVersion) } : undefined;
}

export function putCondition(conditions: PutConditions): PutRequest['condition'] {
  const { ifAbsent, ifPresent } = conditions;
  const version = versionCondition(conditions);
  if (!ifAbsent && !ifPresent) return version;
  if (version || (ifAbsent && ifPresent)) {
    throw new KVStoreError('INVALID_ARGUMENT', 'Give only one of ifAbsent, ifPresent and ifVersion.');
  }
  return { $case: ifAbsent ? 'ifAbsent' : 'ifPresent', value: true };
}

export function writeResultOf<Wire extends { readonly version: string }, Previous>(
  { success, version, previous }: WireResult<Wire>,
  { returnPrevious }: DeleteConditions,
  read: (previous: Wire) => Previous,
  generated?: unknown,
): WriteResult<Previous> {
  return {
    success,
    version: version || undefined,
    generated,
    previousVersion: previous?.version,
    previous: previous && returnPrevious !== 'version' ? read(previous) : undefined,
  };
}

export function batchResultOf<Wire, Previous>(
  { success, results, abortedAt }: { success: boolean; results: Wire[]; abortedAt: number },
  read: (result: Wire, position: number) => WriteResult<Previous>,
): BatchResult<Previous> {
  return success
    ? { success, results: results.map(read) }
    : { success, abortedAt, result: read(results[0] as Wire, abortedAt) };
}
