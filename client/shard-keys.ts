// Finds the partition of a row, from the shard keys of the tables that the client has used. It is only a hint for
// routing, so no request waits for a table's description, and the store is left to judge a bad key.
import { coerce } from '../model/coerce.js';
import { partitionOfShardKey } from '../model/partitioning.js';
import type { Type } from '../model/type.js';
import { isNull, type MapValue, type Value } from '../model/value.js';
import type { Table } from '../proto/gen/kvstore/v1/schema.js';
import { systemClock } from '../runtime/clock.js';

/** A table may be dropped and made again with another key. */
const MAX_AGE_MS = 10_000;
const MAX_TABLES = 10_000;

interface Known {
  askedMs: number;
  key?: { readonly names: readonly string[]; readonly types: readonly Type[] } | undefined;
}

export class ShardKeys {
  readonly #describe: (table: string) => Promise<Table | undefined>;
  readonly #tables = new Map<string, Known>();

  constructor(describe: (table: string) => Promise<Table | undefined>) {
    this.#describe = describe;
  }

  partitionOf(table: string, row: Value, partitions: number): number | undefined {
    const { key } = this.#known(table);
    if (!key || !(row instanceof Map)) return undefined;
    try {
      const values = key.names.map((name, i) => coerce(fieldOf(row, name), key.types[i] as Type));
      return values.some(isNull) ? undefined : partitionOfShardKey(key.types, values, partitions);
    } catch {
      return undefined;
    }
  }

  clear(): void {
    this.#tables.clear();
  }

  #known(table: string): Known {
    const nowMs = systemClock.monotonicMs();
    const found = this.#tables.get(table);
    if (found && nowMs - found.askedMs < MAX_AGE_MS) return found;
    if (this.#tables.size >= MAX_TABLES) this.clear();
    const known: Known = { askedMs: nowMs, key: found?.key };
    this.#tables.set(table, known);
    this.#describe(table).then(
      (description) => (known.key = description && shardKeyOf(description)),
      // Until the next try, requests are forwarded.
      () => {},
    );
    return known;
  }
}

function shardKeyOf({ shardKey, columns }: Table): Known['key'] {
  const types = shardKey.map((name) => {
    const column = columns.find((each) => each.name === name);
    return { kind: column?.type, precision: column?.precision, symbols: column?.symbols } as Type;
  });
  return { names: shardKey, types };
}

function fieldOf(row: MapValue, name: string): Value {
  return row.get(name) ?? [...row].find(([given]) => given.toLowerCase() === name.toLowerCase())?.[1] ?? null;
}
