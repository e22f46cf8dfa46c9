// Prepared statements and continuations as bytes. Neither carries any authority: the first is only a statement's text,
// and the second only a place among the rows that the statement sent with it would read anyway.
import { createHash } from 'node:crypto';
import { deflateRawSync, inflateRawSync } from 'node:zlib';
import { ByteReader, ByteWriter } from '../../../model/bytes.js';
import { KVStoreError } from '../../../model/errors.js';
import type { SortMark } from '../sorting/sort-mark.js';
import type { StatementSource } from '../sql.js';
import type { Values } from './ordering.js';
import { type Packable, pack, unpack } from './packing.js';
import type { Cursor } from './walk.js';

export const MAX_TOKEN_BYTES = 16 * 1024 * 1024;
const DIGEST_BYTES = 16;
const MAX_PLAIN_LIST_BYTES = 96;

/** Partitions that have all been read up to the same cursor. */
export type Pending = readonly [partitions: readonly number[], cursor: Cursor];

/** The node that keeps something for the query, and the name that it has there. */
export type Holder = readonly [shard: number, node: string, name: Buffer];

/** How far a statement has got. */
export interface Progress {
  /** The ids of its tables, and the index that it reads, which must stay the same. */
  readonly tableIds: string;
  readonly indexId: number;
  readonly nowMs: number;
  pending: readonly Pending[];
  /** Result rows that have been skipped or returned, or rows deleted. */
  count: number;
  /** How often it has begun again since it last returned a row. */
  restarts: number;
  /** A saved group that is unfinished. */
  carried?: readonly Values[] | undefined;
  holder?: Holder | undefined;
  /** Where a sort goes on: in the holder's runs, and in the order of the rows. */
  offsets?: readonly number[] | undefined;
  mark?: SortMark | undefined;
  /** The mark, as a continuation in the form of the release has it. */
  lastKey?: Values | undefined;
}

const FIELDS = ['tableIds', 'indexId', 'nowMs', 'count', 'restarts', 'carried', 'holder', 'offsets', 'mark'] as const;
const writer = new ByteWriter();

/** The partitions of a shard mostly follow a pattern, so the gaps between them deflate to almost nothing. */
export function packProgress(progress: Progress): Buffer {
  writer.reset();
  for (const [unordered] of progress.pending) {
    const partitions = unordered.toSorted((a, b) => a - b);
    writer.varint(partitions.length);
    for (const [i, partition] of partitions.entries()) writer.varint(partition - (partitions[i - 1] ?? 0));
  }
  const isDeflated = writer.length > MAX_PLAIN_LIST_BYTES;
  const lists = isDeflated ? deflateRawSync(writer.take()) : writer.take();
  const cursors = progress.pending.map(([, cursor]) => cursor);
  return pack([isDeflated, lists, cursors, ...FIELDS.map((field): Packable => progress[field])]);
}

/** Only for bytes that were sealed, and so are known to be what `packProgress` gave. */
export function unpackProgress(bytes: Buffer): Progress {
  const [isDeflated, lists, cursors, ...values] = unpack<[boolean, Buffer, Cursor[], ...Packable[]]>(bytes);
  const reader = new ByteReader(isDeflated ? inflateRawSync(lists) : lists);
  const pending = cursors.map((cursor): Pending => {
    let partition = 0;
    return [Array.from({ length: reader.varint() }, () => (partition += reader.varint())), cursor];
  });
  return { ...Object.fromEntries(FIELDS.map((field, i) => [field, values[i]])), pending } as unknown as Progress;
}

export const badContinuation = (): KVStoreError =>
  new KVStoreError(
    'INVALID_ARGUMENT',
    'That continuation is damaged, or is from another query or user. Pass it back as the store gave it, with the same statement and variables.',
  );

/** The digest catches damage and mix-ups. It is no secret, and proves nothing about who made the token. */
const digestOf = (purpose: Buffer, body: Buffer) =>
  createHash('sha256').update(purpose).update(body).digest().subarray(0, DIGEST_BYTES);

export function packWithDigest(purpose: Buffer, values: readonly Packable[]): Buffer {
  const body = pack(values);
  return Buffer.concat([body, digestOf(purpose, body)]);
}

/** Gives no values unless the token is sound. Anyone can make one, and a byte can unpack to much more, hence the bound. */
export function unpackWithDigest(purpose: Buffer, token: Buffer, maxValues: number): readonly Packable[] {
  const body = token.subarray(0, -DIGEST_BYTES);
  if (token.length > MAX_TOKEN_BYTES || !digestOf(purpose, body).equals(token.subarray(-DIGEST_BYTES))) return [];
  try {
    const values = unpack(body, maxValues);
    return Array.isArray(values) ? values : [];
  } catch {
    return [];
  }
}

const PREPARED = Buffer.from('prepared');

export const packPrepared = ({ statement, namespace }: StatementSource): Buffer =>
  packWithDigest(PREPARED, [statement, namespace]);

export function sourceOf(source: StatementSource | Buffer): StatementSource {
  if (!Buffer.isBuffer(source)) return source;
  const [statement, namespace] = unpackWithDigest(PREPARED, source, 2);
  if (typeof statement === 'string' && (namespace === undefined || typeof namespace === 'string'))
    return { statement, namespace };
  throw new KVStoreError(
    'INVALID_ARGUMENT',
    'That is not a prepared statement. Pass one back exactly as the store gave it.',
  );
}
