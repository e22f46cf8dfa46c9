// The workload and its checks. Each key is a counter that clients read and increment. Since every increment returns
// the count it made, the order of operations is known, and linearizability can be checked exactly, as they finish.
import assert from 'node:assert/strict';
import type { Consistency } from '../../model/consistency.js';
import type { Durability } from '../../model/durability.js';
import { formatVersion } from '../../model/testing/versions.js';
import type { Shard } from '../../storage-node/replication/shard.js';
import { exactlyOnce, REQUESTS, type RequestId, requestNumberOf } from '../../storage-node/tables/exactly-once.js';

export const COUNTERS = 'counters';
/** Has a record of each write, which nothing reads but the comparisons of replicas. */
export const SHADOW = 'shadow';
/** A counter's time to live. No run is that long, so only a wrong clock could end one. */
export const DAY_MS = 86_400_000;

export type Count = { count: number; writer: string; version: string };
export type Increment = { key: string; id: RequestId; durability?: Durability; padding: number; expected?: number };
export type Read = { key: string; consistency: Consistency };

const ZERO: Count = { count: 0, writer: '', version: '' };
export const decode = (value: Buffer | undefined): Count => (value ? JSON.parse(value.toString()) : ZERO);
export const writerOf = (id: RequestId) => `${id.clientId}#${id.number}`;

/** With `expected`, does nothing unless that is the count, and answers with the count it found. */
export function increment(shard: Shard, request: Increment, deadlineMs: number) {
  const { id, durability, padding, expected } = request;
  const key = Buffer.from(request.key);
  return shard.write(
    async (transaction, origin) => {
      const nowMs = shard.time.stampMs();
      const found = decode(await transaction.get(COUNTERS, key));
      const last = await transaction.get(REQUESTS, Buffer.from(id.clientId));
      const repeat = last !== undefined && requestNumberOf(last) >= id.number;
      // Answering without a write takes the path on which a master must prove that what it saw is current.
      if (expected !== undefined && found.count !== expected && !repeat) return found;
      const answer = await exactlyOnce(transaction, id, nowMs, () => {
        const made = JSON.stringify({ count: found.count + 1, writer: writerOf(id), version: formatVersion(origin) });
        transaction.put(COUNTERS, key, Buffer.from(made.padEnd(padding)), nowMs + DAY_MS);
        transaction.put(SHADOW, Buffer.from(writerOf(id)), key);
        return Buffer.from(made);
      });
      return decode(answer);
    },
    { durability, deadlineMs },
  );
}

export async function read(shard: Shard, { key, consistency }: Read, deadlineMs: number) {
  const reader = await shard.read(consistency, deadlineMs);
  return decode(await reader.get(COUNTERS, Buffer.from(key)));
}

/** Keys written with less than the default durability may lose writes, so only their replicas' agreement is checked. */
const isDurable = (key: string) => !key.startsWith('weak');

export class Ledger {
  acknowledged = 0;
  reads = 0;
  /** For each key, who made each count, as applied by any node. */
  readonly #writers = new Map<string, string[]>();
  readonly #counts = new Map<string, number>();
  /** For each key, the highest count that a finished, linearizable operation has shown, and when. */
  readonly #shown = new Map<string, { atMs: number; seen: Count }[]>();
  readonly #refused = new Set<string>();

  get keys() {
    return [...this.#shown.keys()];
  }

  /** A node has applied a write, which is to say that it committed. */
  applied(node: string, key: string, { count, writer }: Count) {
    if (!isDurable(key)) return;
    const writers = this.#writers.get(key) ?? [''];
    this.#writers.set(key, writers);
    assert.equal((writers[count] ??= writer), writer, `${node} applied another write as ${key} = ${count}`);
    assert.equal(this.#counts.get(writer) ?? count, count, `${writer} was applied twice`);
    assert(!this.#refused.has(writer), `${writer} was applied, after an error that said it would not be`);
    this.#counts.set(writer, count);
  }

  /** Every attempt at the write ended in an error that ruled out its having happened. */
  refused(writer: string) {
    assert(!this.#counts.has(writer), `${writer} was applied, though its error said it was not`);
    this.#refused.add(writer);
  }

  /** What any operation that begins at that time must see at least. */
  floor(key: string, atMs = Number.POSITIVE_INFINITY) {
    return this.#shown.get(key)?.findLast((shown) => shown.atMs <= atMs)?.seen ?? ZERO;
  }

  /** An operation has answered. Its count must have committed, and be no lower than `floor`. */
  answered(what: string, key: string, seen: Count, floor: number) {
    if (!isDurable(key)) return;
    assert(seen.count >= floor, `${what} saw ${key} = ${seen.count}, after ${floor} had been acknowledged`);
    if (seen.count === 0) return;
    assert.equal(this.#writers.get(key)?.[seen.count], seen.writer, `${what} saw ${key} = ${seen.count} uncommitted`);
  }

  show(key: string, seen: Count, atMs: number) {
    if (!isDurable(key) || seen.count <= this.floor(key).count) return;
    this.#shown.set(key, this.#shown.get(key) ?? []);
    this.#shown.get(key)?.push({ atMs, seen });
  }
}
