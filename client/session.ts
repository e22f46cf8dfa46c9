// What the parts of one client share: its defaults, its connections and what it knows of tables' shard keys.
import { ABSOLUTE, type Consistency } from '../model/consistency.js';
import type { Value } from '../model/value.js';
import type { Durability } from '../proto/gen/kvstore/v1/request.js';
import { accessOf } from './access.js';
import type { ClientOptions, MathContext, ReadOptions, WriteOptions } from './options.js';
import { ShardKeys } from './shard-keys.js';
import { Dispatcher } from './transport/dispatcher.js';
import type { Route } from './transport/router.js';
import { fromValue } from './values.js';
import { durabilityToWire } from '../rpc/policies.js';
import { decodeValue } from '../model/wire-value.js';

export class Session extends Dispatcher {
  readonly #defaults: ClientOptions;
  readonly #durability: Durability | undefined;
  readonly #shardKeys = new ShardKeys(async (table) => (await this.send('getTable', { table }, {}, {})).table);

  constructor(options: ClientOptions) {
    super(accessOf(options), options);
    this.#defaults = options;
    this.#durability = durabilityToWire(options.durability);
  }

  consistency({ consistency }: ReadOptions): Consistency {
    return consistency ?? this.#defaults.consistency ?? ABSOLUTE;
  }

  durability({ durability }: WriteOptions): Durability | undefined {
    return durabilityToWire(durability) ?? this.#durability;
  }

  namespace({ namespace }: { readonly namespace?: string | undefined }): string {
    return namespace ?? this.#defaults.namespace ?? '';
  }

  mathContext({ mathContext }: Pick<ClientOptions, 'mathContext'>): MathContext | undefined {
    return mathContext ?? this.#defaults.mathContext;
  }

  qualify(table: string): string {
    const { namespace } = this.#defaults;
    return namespace && !table.includes(':') ? `${namespace}:${table}` : table;
  }

  /** `row` may be a key, or a part of one. */
  route(table: string, row: Value | undefined, consistency?: Consistency): Route {
    if (row === undefined) return { consistency };
    return { partition: (partitions) => this.#shardKeys.partitionOf(table, row, partitions), consistency };
  }

  forgetTables(): void {
    this.#shardKeys.clear();
  }

  read(value: Buffer | undefined): unknown {
    return value && fromValue(decodeValue(value), this.#defaults.longAsBigInt ?? false);
  }
}
