// What writes of rows and of raw keys have in common on the wire.
import type { PutRequest } from '../../proto/gen/kvstore/v1/rows.js';
import type { DeleteConditions, PutConditions } from '../options.js';
import type { BatchResult, WriteResult } from '../results.js';
import { checkedVersion } from '../../rpc/policies.js';

interface WireResult<Previous> {
  readonly success: boolean;
  readonly version?: string;
  readonly previous: Previous | undefined;
}

export function versionCondition({ ifVersion }: DeleteConditions): { $case: 'ifVersion'; value: string } | undefined {
  return ifVersion === undefined ? undefined : { $case: 'ifVersion', value: checkedVersion(ifVersion) };
}

export function putCondition(conditions: PutConditions): PutRequest['condition'] {
  const { ifAbsent, ifPresent } = conditions;
  return ifAbsent || ifPresent
    ? { $case: ifAbsent ? 'ifAbsent' : 'ifPresent', value: true }
    : versionCondition(conditions);
}

/** With neither flag, the store aborts the batch on a condition that does not hold. */
export const onFailureOf = (abort: boolean | undefined) => ({
  abortIfUnsuccessful: abort === true,
  continueIfUnsuccessful: abort === false,
});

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
