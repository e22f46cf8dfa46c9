// Hands out identity values. One node does so for the whole store, so they come in order. It reserves CACHE of them
// with each write, and those it has not used when its term ends are skipped.
import { KVStoreError } from '../../../model/errors.js';
import { canPass, type Identity } from '../../../model/table.js';
import type { NextIdentitiesRequest, NextIdentitiesResponse } from '../../../proto/gen/kvstore/internal/v1/table.js';
import type { Actor } from '../actor.js';
import type { CatalogTable } from '../catalog/table.js';
import { exactlyOnce, forgetRequest, rememberedAnswer } from '../exactly-once.js';
import { type ShardState, staleCatalog } from '../shard-state.js';
import { PROGRESS, sequenceKey } from '../stored/databases.js';
import { packJson, unpackJson } from '../stored/json-record.js';
import type { TableContext } from '../table-context.js';
import { durably } from './term.js';

interface Block {
  /** The identity that it was reserved for, as JSON. */
  readonly definition: string;
  readonly increment: bigint;
  next: bigint;
  left: number;
}

/** Taken values are passed one at a time until there have been this many, and then in strides that double. */
const SINGLE_STEPS = 8n;
/** A taken value this far from the last stride starts a new run of them. */
const MAX_RUN_GAP = 1000n;

const requestIdOf = ({ clientId, number }: NextIdentitiesRequest, actor: Actor | undefined) => ({
  clientId: `${clientId}\0identity`,
  number,
  actor,
});

export class Sequences {
  readonly #context: TableContext;
  /** By table id. */
  readonly #blocks = new Map<number, Block>();
  /** By table id, the latest run of values that rows turned out to have. */
  readonly #runs = new Map<number, { first: bigint; last: bigint }>();
  readonly #reserving = new Map<number, Promise<void>>();

  constructor(context: TableContext) {
    this.#context = context;
  }

  async serve(request: NextIdentitiesRequest, deadlineMs: number, actor?: Actor): Promise<NextIdentitiesResponse> {
    const { tableId, taken, given } = request;
    if (given !== '') return { values: [], passed: String(await this.#pass(tableId, BigInt(given), deadlineMs)) };
    if (taken !== '') await this.#skipTaken(request, deadlineMs, actor);
    return { values: taken === '' ? await this.#next(request, deadlineMs, actor) : [], passed: '' };
  }

  async #next(request: NextIdentitiesRequest, deadlineMs: number, actor?: Actor): Promise<string[]> {
    const { tableId, count, clientId } = request;
    if (clientId === '') return await this.#take(tableId, count, deadlineMs);
    const { shard, states } = this.#context;
    const id = requestIdOf(request, actor);
    let answer = await rememberedAnswer(shard.local, id);
    if (!answer) {
      const values = packJson(await this.#take(tableId, count, deadlineMs));
      answer = await states.write(
        (transaction) => exactlyOnce(transaction, id, shard.time.stampMs(), () => values),
        durably(deadlineMs),
      );
    }
    return unpackJson<string[]>(answer) ?? [];
  }

  async #skipTaken(request: NextIdentitiesRequest, deadlineMs: number, actor?: Actor): Promise<void> {
    const { shard, states } = this.#context;
    const { tableId, taken, clientId } = request;
    const remembered = clientId === '' ? undefined : await rememberedAnswer(shard.local, requestIdOf(request, actor));
    if (unpackJson<string[]>(remembered)?.includes(taken)) {
      await states.write((transaction) => forgetRequest(transaction, requestIdOf(request, actor)), durably(deadlineMs));
    }
    const { identity } = identityOf(states.applied, tableId);
    const [value, increment] = [BigInt(taken), BigInt(identity.increment)];
    if (identity.cycle || increment === 0n) return;
    const earlier = this.#runs.get(tableId);
    const goesOn =
      earlier && (value - earlier.first) / increment >= 0n && (value - earlier.last) / increment <= MAX_RUN_GAP;
    const first = goesOn ? earlier.first : value;
    const last = (value - first) / increment < SINGLE_STEPS ? value : value + (value - first);
    this.#runs.set(tableId, { first, last });
    await this.#pass(tableId, last, deadlineMs);
  }

  /** Moves the sequence past the value, unless that would use it up. Gives how far it has got. */
  async #pass(tableId: number, value: bigint, deadlineMs: number): Promise<bigint> {
    const { identity } = identityOf(this.#context.states.applied, tableId);
    if (!canPass(identity, value)) return value;
    const increment = BigInt(identity.increment);
    for (;;) {
      const block = this.#current(tableId);
      if (!block) {
        try {
          await this.#renew(tableId, deadlineMs, value);
        } catch (error) {
          // A sequence that is used up generates nothing, so it is past every value.
          if (error instanceof KVStoreError && error.code === 'FAILED_PRECONDITION') return value;
          throw error;
        }
        continue;
      }
      const wanted = stepsPast(block.next, value, increment);
      const steps = wanted < block.left ? Number(wanted) : block.left;
      block.next += BigInt(steps) * increment;
      block.left -= steps;
      if (BigInt(steps) === wanted) return block.next - increment;
    }
  }

  #current(tableId: number): Block | undefined {
    const block = this.#blocks.get(tableId);
    const definition = JSON.stringify(this.#context.states.applied.catalog.byId(tableId)?.schema.identity);
    return block?.left && block.definition === definition ? block : undefined;
  }

  #renew(tableId: number, deadlineMs: number, beyond?: bigint): Promise<void> {
    const reserving = this.#reserving.get(tableId) ?? this.#reserve(tableId, deadlineMs, beyond);
    this.#reserving.set(tableId, reserving);
    return reserving;
  }

  async #take(tableId: number, count: number, deadlineMs: number): Promise<string[]> {
    const values: string[] = [];
    while (values.length < count) {
      const block = this.#current(tableId);
      if (!block) {
        await this.#renew(tableId, deadlineMs);
        continue;
      }
      for (; block.left > 0 && values.length < count; block.left--, block.next += block.increment) {
        values.push(String(block.next));
      }
    }
    return values;
  }

  async #reserve(tableId: number, deadlineMs: number, beyond: bigint | undefined): Promise<void> {
    const { states } = this.#context;
    try {
      const block = await states.write(async (transaction, state) => {
        const { table, identity } = identityOf(state, tableId);
        const key = sequenceKey(identity.sequenceId);
        const reserved = blockFrom(table, identity, unpackJson<string>(await transaction.get(PROGRESS, key)), beyond);
        transaction.put(PROGRESS, key, packJson(String(reserved.next + BigInt(reserved.left) * reserved.increment)));
        return reserved;
      }, durably(deadlineMs));
      for (const known of [this.#blocks, this.#runs]) {
        for (const id of known.keys()) if (!states.applied.catalog.byId(id)) known.delete(id);
      }
      this.#blocks.set(tableId, block);
    } finally {
      this.#reserving.delete(tableId);
    }
  }
}

function identityOf(state: ShardState, tableId: number): { table: CatalogTable; identity: Identity } {
  const table = state.catalog.byId(tableId);
  if (!table?.schema.identity) throw staleCatalog('The table');
  return { table, identity: table.schema.identity };
}

/** How many steps from `next` it takes to get beyond the value. */
const stepsPast = (next: bigint, value: bigint, increment: bigint): bigint =>
  (value - next) * increment < 0n ? 0n : (value - next) / increment + 1n;

/** Ends at the sequence's bound, if not before. */
function blockFrom(
  table: CatalogTable,
  identity: Identity,
  stored: string | undefined,
  beyond: bigint | undefined,
): Block {
  const increment = BigInt(identity.increment);
  const [first, last] = increment < 0n ? [identity.max, identity.min] : [identity.min, identity.max];
  const isBefore = (a: bigint, b: bigint) => (increment < 0n ? a > b : a < b);
  let next = BigInt(stored ?? identity.start);
  if (first !== undefined && isBefore(next, BigInt(first))) next = BigInt(first);
  if (beyond !== undefined) next += stepsPast(next, beyond, increment) * increment;
  if (last !== undefined && isBefore(BigInt(last), next)) {
    if (!identity.cycle) {
      const advice = 'Change its bounds with ALTER TABLE, or let it CYCLE.';
      throw new KVStoreError(
        'FAILED_PRECONDITION',
        `Identity column ${identity.column} of ${table.fullName} has reached ${last}. ${advice}`,
      );
    }
    next = BigInt(first ?? identity.start);
  }
  const room = last === undefined || increment === 0n ? identity.cache : Number((BigInt(last) - next) / increment) + 1;
  return { definition: JSON.stringify(identity), increment, next, left: Math.min(identity.cache, room) };
}
