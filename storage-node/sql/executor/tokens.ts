// Prepared statements and continuations as bytes. Neither carries any authority: the first is only a statement's text,
// and the second only a place among the rows that the statement sent with it would read anyway.
import { createHash } from 'node:crypto';
import { KVStoreError } from '../../../model/errors.js';
import type { StatementSource } from '../sql.js';
import type { Values } from './ordering.js';
import { type Packable, pack, unpack } from './packing.js';
import type { Cursor } from './walk.js';

const MAX_CONTINUATION_BYTES = 16 * 1024 * 1024;
const DIGEST_BYTES = 16;

/** Partitions that have all been read up to the same cursor. */
export type Pending = readonly [partitions: readonly number[], cursor: Cursor];

/** How far a statement has got. */
export interface Progress {
  /** The ids of its tables, and the index that it reads, which must stay the same. */
  readonly tableIds: string;
  readonly indexId: number;
  readonly nowMs: number;
  pending: readonly Pending[];
  /** Result rows that have been skipped or returned, or rows deleted. */
  count: number;
  /** Saved groups or unsorted rows, or undefined if they were too many to carry. */
  carried: readonly Packable[] | undefined;
  /** The key of the last result row of a sort. */
  lastKey: Values | undefined;
  /** Names this run of a sort, and the page of it, among what a node holds. */
  runId: string;
  page: number;
  /** How often a sort has begun again since it last returned a row. */
  restarts: number;
}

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
] as const;

/** The digest catches damage and mix-ups. It is no secret, and proves nothing about who made the token. */
const digestOf = (purpose: Buffer, body: Buffer) =>
  createHash('sha256').update(purpose).update(body).digest().subarray(0, DIGEST_BYTES);

function seal(purpose: Buffer, values: readonly Packable[]): Buffer {
  const body = pack(values);
  return Buffer.concat([body, digestOf(purpose, body)]);
}

function open(purpose: Buffer, token: Buffer): readonly Packable[] {
  const body = token.subarray(0, -DIGEST_BYTES);
  if (token.length > MAX_CONTINUATION_BYTES || !digestOf(purpose, body).equals(token.subarray(-DIGEST_BYTES)))
    return [];
  try {
    const values = unpack(body);
    return Array.isArray(values) ? values : [];
  } catch {
    return [];
  }
}

const PREPARED = Buffer.from('prepared');

export const packPrepared = ({ statement, namespace }: StatementSource): Buffer =>
  seal(PREPARED, [statement, namespace]);

export function sourceOf(source: StatementSource | Buffer): StatementSource {
  if (!Buffer.isBuffer(source)) return source;
  const [statement, namespace] = open(PREPARED, source);
  if (typeof statement === 'string' && (namespace === undefined || typeof namespace === 'string'))
    return { statement, namespace };
  throw new KVStoreError(
    'INVALID_ARGUMENT',
    'That is not a prepared statement. Pass one back exactly as the store gave it.',
  );
}

/** `request` is all that must be the same on every page. */
export function packContinuation(request: Buffer, progress: Progress): Buffer {
  const token = seal(
    request,
    FIELDS.map((field): Packable => progress[field]),
  );
  if (token.length <= MAX_CONTINUATION_BYTES) return token;
  throw new KVStoreError('LIMIT_EXCEEDED', `One group or sort key takes more than ${MAX_CONTINUATION_BYTES} bytes.`);
}

export const badContinuation = (): KVStoreError =>
  new KVStoreError(
    'INVALID_ARGUMENT',
    'That continuation is damaged, or is from another query. Pass it back as the store gave it, with the same statement and variables.',
  );

const isCount = (value: unknown) => Number.isSafeInteger(value) && (value as number) >= 0;
const isListOf = (value: unknown, test: (item: never) => boolean) =>
  Array.isArray(value) && value.every((item) => test(item as never));
const isPlace = (place: unknown[]) => Array.isArray(place) && isCount(place[0]) && Buffer.isBuffer(place[1]);

export function openContinuation(request: Buffer, token: Buffer, partitions: number): Progress {
  const values = open(request, token);
  const progress = Object.fromEntries(FIELDS.map((field, i) => [field, values[i]])) as unknown as Progress;
  const { tableIds, indexId, nowMs, pending, count, carried = [], lastKey = [], runId, page, restarts } = progress;
  const seen = new Set<number>();
  const isNew = (partition: number) =>
    isCount(partition) && partition < partitions && seen.size < seen.add(partition).size;
  const isPending = (entry: Pending) =>
    Array.isArray(entry) && isListOf(entry[0], isNew) && isListOf(entry[1], isPlace);
  const sound =
    [tableIds, runId].every((text) => typeof text === 'string') &&
    [indexId, nowMs, count, page, restarts].every(isCount) &&
    isListOf(pending, isPending) &&
    isListOf(carried, Array.isArray) &&
    Array.isArray(lastKey);
  if (!sound) throw badContinuation();
  return progress;
}
