// Puts and deletes within a transaction, with all that follows from them: index entries and triggers.
import type { StoredRecord } from '../../storage-node/engine/core.js';
import { EngineError } from '../../storage-node/engine/errors.js';
import { NO_BYTES } from '../../storage-node/engine/log/bytes.js';
import type { StoreTime } from '../../storage-node/engine/store-time.js';
import { showBytes } from '../locks/lock-report.js';
import { spanOfKey } from '../locks/lock-space.js';
import { type Steps, wait } from '../txn/steps.js';
import type { Txn } from '../txn/txn.js';
import { type Bounds, type DatabaseRecord, type DatabaseState, only, spanOf } from './database-state.js';
import { beforePairsOf, packPair, unpackPair } from './pairs.js';
import { keysIn } from './reads.js';

const MAX_EXPIRY_MS = Date.UTC(10_000, 0) - 1;
const DELETE_PAGE_RECORDS = 256;

/** `if-present` is for a cursor, which changes a record but never makes one. */
export type PutCondition = 'overwrite' | 'no-overwrite' | 'no-duplicate' | 'if-present';

export interface Put extends DatabaseRecord {
  readonly condition: PutCondition;
  /** Keep the expiry of the record that is replaced. */
  readonly keepExpiry?: boolean;
  /** It is all that its transaction does. */
  readonly alone?: boolean;
}

export const treeKeyOf = (state: DatabaseState, key: Buffer, value: Buffer): Buffer =>
  state.duplicates ? packPair(key, value) : key;
export const treeValueOf = (state: DatabaseState, value: Buffer): Buffer => (state.duplicates ? NO_BYTES : value);

function* recordsIn(txn: Txn, state: DatabaseState, bounds: Bounds, maxRecords: number): Steps<StoredRecord[]> {
  const keysOnly = state.duplicates || !state.watched;
  const options = { ...bounds, keysOnly, maxRecords, maxBytes: Number.MAX_SAFE_INTEGER };
  return (yield* wait(txn.reader.range(state.tree, options))).records;
}

/**
 * Locks a key and reads its record. Should the record be left as it is, `leave` takes the lock down to shared: the
 * transaction has then only read it.
 */
function* claim(
  txn: Txn,
  state: DatabaseState,
  treeKey: Buffer,
): Steps<{ old: StoredRecord | undefined; leave: () => false }> {
  const heldBefore = txn.holdsExclusively(state.space, treeKey);
  yield* state.lock(txn, spanOfKey(treeKey), 'exclusive');
  const leave = (): false => {
    if (!heldBefore) txn.demote(state.space, treeKey);
    return false;
  };
  for (;;) {
    // The old value is read only if it is watched, and a watcher may arrive during the read.
    const { watched } = state;
    const [old] = yield* recordsIn(txn, state, only(treeKey), 1);
    if (watched === state.watched) return { old, leave };
  }
}

export interface ExpiryOptions {
  /** The record disappears this long from now. */
  readonly ttlMs?: number | undefined;
  /** The record disappears at this time, in milliseconds since 1970. */
  readonly expiresAtMs?: number | undefined;
}

export function expiryOf(time: StoreTime, options: ExpiryOptions | undefined): number | undefined {
  const { ttlMs, expiresAtMs } = options ?? {};
  const given = ttlMs ?? expiresAtMs;
  if (given === undefined) return undefined;
  const atMs = Math.ceil(ttlMs === undefined ? given : time.stampMs() + given);
  if (
    typeof given === 'number' &&
    given > 0 &&
    atMs <= MAX_EXPIRY_MS &&
    (ttlMs === undefined || expiresAtMs === undefined)
  )
    return atMs;
  throw new EngineError(
    'INVALID_ARGUMENT',
    'Give either ttlMs or expiresAtMs, as a positive number that ends before the year 10000.',
  );
}

export function* put(txn: Txn, afterwards: Steps<void>[], state: DatabaseState, request: Put): Steps<boolean> {
  const { key, value, condition } = request;
  const treeKey = treeKeyOf(state, key, value);
  const admitted = state.admitsAtOnce(treeKey);
  if (!admitted) yield* state.admit(txn, treeKey);
  if (condition === 'overwrite' && !state.watched) {
    // Having waited, it commits later than it locks, and another blind write could pass it.
    yield* state.lock(txn, spanOfKey(treeKey), request.alone && admitted ? 'blind' : 'exclusive');
    if (!state.watched) {
      txn.write(state.changes).put(state.tree, treeKey, treeValueOf(state, value), request.expiresAtMs);
      return true;
    }
  }
  if (condition === 'no-overwrite' && state.duplicates && (yield* hasRecords(txn, state, key))) return false;
  const { old, leave } = yield* claim(txn, state, treeKey);
  if (condition === 'if-present' ? !old : old && condition !== 'overwrite') return leave();
  const expiresAtMs = request.keepExpiry ? old?.expiresAtMs : request.expiresAtMs;
  const before = old && state.watched ? state.decode(old) : undefined;
  const announced = state.triggers.length > 0;
  txn.write(state.changes).put(state.tree, treeKey, treeValueOf(state, value), expiresAtMs);
  for (const index of state.secondaries) yield* reindex(txn, index, before, { key, value, expiresAtMs });
  if (announced) afterwards.push(state.announce(txn, 'put', { key: Buffer.from(key), oldValue: before?.value, value }));
  return true;
}

export function* deleteOne(txn: Txn, afterwards: Steps<void>[], state: DatabaseState, treeKey: Buffer): Steps<boolean> {
  if (!state.admitsAtOnce(treeKey)) yield* state.admit(txn, treeKey);
  const { old, leave } = yield* claim(txn, state, treeKey);
  if (!old) return leave();
  const before = state.decode(old);
  const announced = state.triggers.length > 0;
  txn.write(state.changes).delete(state.tree, treeKey);
  for (const index of state.secondaries) yield* reindex(txn, index, before, undefined);
  if (announced) afterwards.push(state.announce(txn, 'delete', { key: before.key, oldValue: before.value }));
  return true;
}

/** Deletes every record of a key. For a secondary database those are the records of the primary that it lists. */
export function* deleteAll(txn: Txn, afterwards: Steps<void>[], state: DatabaseState, key: Buffer): Steps<boolean> {
  if (!state.duplicates) return yield* deleteOne(txn, afterwards, state, key);
  let bounds = state.boundsOf(key);
  yield* state.lock(txn, spanOf(bounds), 'shared');
  let deleted = false;
  for (;;) {
    const records = yield* recordsIn(txn, state, bounds, DELETE_PAGE_RECORDS);
    for (const { key: treeKey } of records) {
      const target = state.primary ? unpackPair(treeKey).value : treeKey;
      deleted = (yield* deleteOne(txn, afterwards, state.primary ?? state, target)) || deleted;
      bounds = { ...bounds, from: treeKey, fromExclusive: true };
    }
    if (records.length < DELETE_PAGE_RECORDS) return deleted;
  }
}

/** Whether a key has any duplicates. The answer then stays true. */
function* hasRecords(txn: Txn, state: DatabaseState, key: Buffer): Steps<boolean> {
  const bounds = state.boundsOf(key);
  yield* state.lock(txn, spanOf(bounds), 'shared');
  return (yield* recordsIn(txn, state, bounds, 1)).length > 0;
}

/** Brings an index into line with one change to its primary. Entries expire together with their record. */
export function* reindex(
  txn: Txn,
  index: DatabaseState,
  before: DatabaseRecord | undefined,
  after: DatabaseRecord | undefined,
): Steps<void> {
  const entriesOf = (record: DatabaseRecord | undefined) => {
    const entries = record ? keysIn(index, record.key, record.value).map((key) => packPair(key, record.key)) : [];
    return new Map(entries.map((entry) => [entry.toString('latin1'), entry]));
  };
  const old = entriesOf(before);
  const wanted = entriesOf(after);
  const dropped = [...old].filter(([id]) => !wanted.has(id));
  for (const [, entry] of dropped) {
    yield* lockEntry(txn, index, entry);
    txn.write(index.changes).delete(index.tree, entry);
  }
  // Under a custom order, an entry that stays may be the same key as one that was just dropped.
  const mayKeep =
    before?.expiresAtMs === after?.expiresAtMs && (dropped.length === 0 || index.descriptor.comparator === undefined);
  for (const [id, entry] of wanted) {
    if (mayKeep && old.has(id)) continue;
    if (!index.admitsAtOnce(entry)) yield* index.admit(txn, entry);
    yield* lockEntry(txn, index, entry);
    if (index.descriptor.index?.unique) yield* checkUnique(txn, index, entry);
    txn.write(index.changes).put(index.tree, entry, NO_BYTES, after?.expiresAtMs);
  }
}

/** In a unique index, all who change the entries of one key take turns, by locking the bound in front of them. */
function* lockEntry(txn: Txn, index: DatabaseState, entry: Buffer): Steps<void> {
  if (index.descriptor.index?.unique)
    yield* index.lock(txn, spanOfKey(beforePairsOf(unpackPair(entry).key)), 'exclusive');
  yield* index.lock(txn, spanOfKey(entry), 'exclusive');
}

function* checkUnique(txn: Txn, index: DatabaseState, entry: Buffer): Steps<void> {
  const { key } = unpackPair(entry);
  const other = (yield* recordsIn(txn, index, index.boundsOf(key), 2)).find(
    (record) => index.compareTreeKeys(record.key, entry) !== 0,
  );
  if (!other) return;
  const holder = showBytes(unpackPair(other.key).value);
  throw new EngineError(
    'ALREADY_EXISTS',
    `The unique secondary ${index.toString()} already lists ${holder} under ${showBytes(key)}.`,
  );
}
