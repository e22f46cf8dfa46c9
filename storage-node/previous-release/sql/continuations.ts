// Only for the rolling upgrade from 0.1.0, whose nodes read and write continuations in the clear and may be sent any
// page of a query. tables/continuations/key.ts says for how long this form is given out and taken.
import { KVStoreError } from '../../../model/errors.js';
import type { SelectPlan } from '../../sql/planner/plan.js';
import { sortKeyOf } from '../../sql/executor/ordering.js';
import {
  badContinuation,
  MAX_TOKEN_BYTES,
  type Pending,
  type Progress,
  packWithDigest,
  unpackWithDigest,
} from '../../sql/executor/tokens.js';

const MAX_VALUES = 250_000;

/**
 * The release passes `runId` on unchanged, so the holder goes there. On any `page` but 0 it may take carried rows for
 * sorted ones. It drops the offsets, which its own pages would have outdated.
 */
const FIELDS = [
  'tableIds',
  'indexId',
  'nowMs',
  'pending',
  'count',
  'carried',
  'lastKey',
  'runId',
  'page',
  'restarts',
  'offsets',
] as const;

/** `request` is all that must be the same on every page. */
export function packReleaseForm(request: Buffer, progress: Progress): Buffer {
  const [shard, node, name] = progress.holder ?? [];
  const fields = { ...progress, runId: name ? `${shard}/${name.toString('hex')}/${node}` : '', page: 0 };
  const token = packWithDigest(
    request,
    FIELDS.map((field) => fields[field]),
  );
  if (token.length <= MAX_TOKEN_BYTES) return token;
  throw new KVStoreError('LIMIT_EXCEEDED', `One group or sort key takes more than ${MAX_TOKEN_BYTES} bytes.`);
}

const isCount = (value: unknown) => Number.isSafeInteger(value) && (value as number) >= 0;
const isListOf = (value: unknown, test: (item: never) => boolean) =>
  Array.isArray(value) && value.every((item) => test(item as never));
const isPlace = (place: unknown[]) => Array.isArray(place) && isCount(place[0]) && Buffer.isBuffer(place[1]);

export function openReleaseForm(request: Buffer, token: Buffer, partitions: number): Progress {
  const values = unpackWithDigest(request, token, MAX_VALUES);
  const progress = Object.fromEntries(FIELDS.map((field, i) => [field, values[i]])) as unknown as Progress;
  const { tableIds, indexId, nowMs, pending, count, carried = [], lastKey = [], restarts } = progress;
  const seen = new Set<number>();
  const isNew = (partition: number) =>
    isCount(partition) && partition < partitions && seen.size < seen.add(partition).size;
  const isPending = (entry: Pending) =>
    Array.isArray(entry) && isListOf(entry[0], isNew) && isListOf(entry[1], isPlace);
  const sound =
    typeof tableIds === 'string' &&
    [indexId, nowMs, count, restarts].every(isCount) &&
    isListOf(pending, isPending) &&
    isListOf(carried, Array.isArray) &&
    isListOf(progress.offsets ?? [], isCount) &&
    Array.isArray(lastKey);
  if (!sound) throw badContinuation();
  const runId = values[FIELDS.indexOf('runId')];
  const [, shard, name, node] = (typeof runId === 'string' && /^(\d+)\/([\da-f]+)\/(.+)$/.exec(runId)) || [];
  return { ...progress, holder: name && node ? [Number(shard), node, Buffer.from(name, 'hex')] : undefined };
}

/** For taking in what a continuation carries, which in this form anyone can have made up. */
export function orBadContinuation<T>(take: () => T): T {
  try {
    return take();
  } catch (error) {
    throw error instanceof KVStoreError ? error : badContinuation();
  }
}

/** Gives the progress of a sort the mark that its last key stands for. */
export function markLastKey(plan: SelectPlan, progress: Progress): void {
  if (progress.lastKey) progress.mark = [Buffer.concat([sortKeyOf(plan, progress.lastKey), Buffer.of(0)])];
}
