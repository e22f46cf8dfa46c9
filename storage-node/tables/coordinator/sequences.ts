// Hands out identity values. One node does so for the whole store, so they come in order. It reserves CACHE of them
// with each write, and those it has not used when its term ends are skipped.
import { KVStoreError } from '../../../model/errors.js';
import type { Identity } from '../../../model/table.js';
import type { NextIdentitiesRequest } from '../../../proto/gen/kvstore/internal/v1/table.js';
import type { Actor } from '../actor.js';
import type { Table } from '../catalog/table.js';
import { exactlyOnce, rememberedAnswer } from '../exactly-once.js';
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

export class Sequences {
  readonly #context: TableContext;
  /** By table id. */
  readonly #blocks = new Map<number, Block>();
  readonly #reserving = new Map<number, Promise<void>>();

  constructor(context: TableContext) {
    this.#context = context;
  }

  async next(
    { tableId, count, clientId, number }: NextIdentitiesRequest,
    deadlineMs: number,
    actor?: Actor,
  ): Promise<string[]> {
    if (clientId === '') return await this.#take(tableId, count, deadlineMs);
    const { shard, states, clock } = this.#context;
    const id = { clientId: `${clientId}\0identity`, number, actor };
    let answer = await rememberedAnswer(shard.local, id);
    if (!answer) {
      const values = packJson(await this.#take(tableId, count, deadlineMs));
      answer = await states.write(
        (transaction) => exactlyOnce(transaction, id, clock.nowMs(), () => values),
        durably(deadlineMs),
      );
    }
    return unpackJson<string[]>(answer) ?? [];
  }

  async #take(tableId: number, count: number, deadlineMs: number): Promise<string[]> {
    const { states } = this.#context;
    const values: string[] = [];
    while (values.length < count) {
      const block = this.#blocks.get(tableId);
      if (!block?.left || block.definition !== JSON.stringify(states.applied.catalog.byId(tableId)?.schema.identity)) {
        const reserving = this.#reserving.get(tableId) ?? this.#reserve(tableId, deadlineMs);
        this.#reserving.set(tableId, reserving);
        await reserving;
        continue;
      }
      for (; block.left > 0 && values.length < count; block.left--, block.next += block.increment) {
        values.push(String(block.next));
      }
    }
    return values;
  }

  async #reserve(tableId: number, deadlineMs: number): Promise<void> {
    const { states } = this.#context;
    try {
      const block = await states.write(async (transaction, state) => {
        const { table, identity } = identityOf(state, tableId);
        const key = sequenceKey(identity.sequenceId);
        const reserved = blockFrom(table, identity, unpackJson<string>(await transaction.get(PROGRESS, key)));
        transaction.put(PROGRESS, key, packJson(String(reserved.next + BigInt(reserved.left) * reserved.increment)));
        return reserved;
      }, durably(deadlineMs));
      for (const id of this.#blocks.keys()) if (!states.applied.catalog.byId(id)) this.#blocks.delete(id);
      this.#blocks.set(tableId, block);
    } finally {
      this.#reserving.delete(tableId);
    }
  }
}

function identityOf(state: ShardState, tableId: number): { table: Table; identity: Identity } {
  const table = state.catalog.byId(tableId);
  if (!table?.schema.identity) throw staleCatalog('The table');
  return { table, identity: table.schema.identity };
}

/** Ends at the sequence's bound, if not before. */
function blockFrom(table: Table, identity: Identity, stored: string | undefined): Block {
  const increment = BigInt(identity.increment);
  const [first, last] = increment < 0n ? [identity.max, identity.min] : [identity.min, identity.max];
  const isBefore = (a: bigint, b: bigint) => (increment < 0n ? a > b : a < b);
  let next = BigInt(stored ?? identity.start);
  if (first !== undefined && isBefore(next, BigInt(first))) next = BigInt(first);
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
