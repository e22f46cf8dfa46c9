// Translates the parts that many requests have, between the wire and the table layer.
import { checkedVersion, durabilityFromWire, RETURN_PREVIOUS } from '../../rpc/policies.js';
import { encodeAsJson, encodeValue } from '../../model/wire-value.js';
import { KVStoreError } from '../../model/errors.js';
import type { Value } from '../../model/value.js';
import { type Durability, ReturnPrevious, ValueFormat } from '../../proto/gen/kvstore/v1/request.js';
import type { PutRequest, Write } from '../../proto/gen/kvstore/v1/rows.js';
import type { RequestId } from '../tables/exactly-once.js';
import type { BatchResult, Condition, WriteContext, WriteResult } from '../tables/interfaces/operations.js';

type Conditional = Pick<PutRequest, 'condition' | 'returnPrevious'>;

export function required<T>(value: T | undefined, field: string): T {
  if (value === undefined) throw new KVStoreError('INVALID_ARGUMENT', `The request needs its "${field}".`);
  return value;
}

export function writeContextOf(
  request: { durability: Durability | undefined; requestId: RequestId | undefined },
  deadlineMs: number,
): WriteContext {
  const { requestId } = request;
  return { durability: durabilityFromWire(request.durability), requestId, actor: requestId?.actor, deadlineMs };
}

export function conditionOf({ condition }: Conditional): Condition | undefined {
  if (condition?.$case === 'ifVersion') return { version: checkedVersion(condition.value) };
  if (!condition?.value) return undefined;
  return condition.$case === 'ifAbsent' ? 'absent' : 'present';
}

export function returnPreviousOf({ returnPrevious }: Conditional): 'version' | 'all' | undefined {
  if (!returnPrevious) return undefined;
  return RETURN_PREVIOUS.name(returnPrevious) === 'version' ? 'version' : 'all';
}

/** What was there before a write, as much of it as was asked for. */
export function previousOf<Stored, Wire>(
  { success, previous, previousVersion: version }: WriteResult<Stored>,
  { returnPrevious }: Conditional,
  message: { fromPartial(fields: { version: string }): Wire },
  toWire: (previous: Stored) => Wire,
): Wire | undefined {
  if (version === undefined || (success && returnPrevious === ReturnPrevious.ALL_ON_FAILURE)) return undefined;
  return previous ? toWire(previous) : message.fromPartial({ version });
}

export function batchResponseOf<Stored, Wire>(
  { abortedAt, results }: BatchResult<Stored>,
  toWire: (result: WriteResult<Stored>, position: number) => Wire,
): { success: boolean; results: Wire[]; abortedAt: number } {
  return {
    success: abortedAt === undefined,
    results: results.map((result, i) => toWire(result, abortedAt ?? i)),
    abortedAt: abortedAt ?? 0,
  };
}

/** A plain delete that finds nothing has still done what it was asked, so it aborts a batch only on request. */
export function abortsBatch(
  { abortIfUnsuccessful, continueIfUnsuccessful }: Omit<Write, 'operation'>,
  request: Conditional,
): boolean {
  if (abortIfUnsuccessful && continueIfUnsuccessful) {
    throw new KVStoreError('INVALID_ARGUMENT', 'A write cannot both abort and continue if it is unsuccessful.');
  }
  return abortIfUnsuccessful || (!continueIfUnsuccessful && conditionOf(request) !== undefined);
}

export const NO_BYTES = Buffer.alloc(0);

export function pagingOf({ reverse, limit, continuation }: { reverse: boolean; limit: number; continuation: Buffer }) {
  return { reverse, limit: limit || undefined, continuation: continuation.length > 0 ? continuation : undefined };
}

export function valueToWire(value: Value, format: ValueFormat): Buffer {
  return format === ValueFormat.TYPED ? encodeValue(value) : encodeAsJson(value);
}

export const optionalValueToWire = (value: Value | undefined, format: ValueFormat): Buffer | undefined =>
  value === undefined ? undefined : valueToWire(value, format);
