// Keeps a generated identity from being a value that a row already has. Where the identity is the whole primary key, the
// write itself finds the other row, and another value is generated. Anywhere else nothing would, so a value that a
// writer chooses first moves the sequence past it.
import { KVStoreError } from '../../../model/errors.js';
import { canPass, type Identity } from '../../../model/table.js';
import { CatalogServiceService, type NextIdentitiesRequest } from '../../../proto/gen/kvstore/internal/v1/table.js';
import type { Awaitable } from '../../../runtime/awaitable.js';
import type { CatalogTable } from '../catalog/table.js';
import type { WriteContext } from '../interfaces/operations.js';
import type { Peers } from '../peers.js';
import type { GivenRow } from './given-row.js';

const MAX_SEQUENCES = 10_000;

/** Ends a transaction that has written nothing. The caller's retry generates another value. */
export class IdentityTaken extends KVStoreError {
  constructor(
    readonly table: CatalogTable,
    readonly value: bigint,
  ) {
    const { column } = table.schema.identity as Identity;
    const advice = 'Retry, or restart its sequence with ALTER TABLE.';
    super('CONFLICT', `The values generated for ${column} of ${table.fullName} are in use. ${advice}`);
  }
}

/** Ends a transaction, which runs again once the sequences are past these values. */
class SequencesBehind extends KVStoreError {
  constructor(readonly furthest: ReadonlyMap<CatalogTable, bigint>) {
    super('CONFLICT', 'An identity has yet to move past a value that was given for it.');
  }
}

const isAhead = ({ increment }: Identity, a: bigint, b: bigint | undefined) =>
  b === undefined || (increment.startsWith('-') ? a < b : a > b);

export class TakenIdentities {
  readonly #peers: Peers;
  /** For each sequence, a value up to which it is known to generate no more. */
  readonly #passed = new Map<number, bigint>();

  constructor(peers: Peers) {
    this.#peers = peers;
  }

  /** Call it inside `around`, for the rows that are to be written. */
  checkPassed(rows: readonly GivenRow[]): void {
    const furthest = new Map<CatalogTable, bigint>();
    for (const { table, generated, rules, identity: value } of rows) {
      const { identity, primaryKey } = table.schema;
      if (!identity || identity.cycle || value === undefined || generated !== undefined) continue;
      if (!canPass(identity, value)) continue;
      const isKey = primaryKey.length === 1 && primaryKey[0] === identity.column;
      if (rules.dialect?.repeatsIdentities || (isKey && !rules.overridesIdentity)) continue;
      if (isAhead(identity, value, furthest.get(table) ?? this.#passed.get(identity.sequenceId)))
        furthest.set(table, value);
    }
    if (furthest.size > 0) throw new SequencesBehind(furthest);
  }

  /** Runs a write, and tells the sequences what it finds. */
  async around<T>(write: () => Awaitable<T>, context: WriteContext): Promise<T> {
    for (;;) {
      try {
        return await write();
      } catch (error) {
        if (error instanceof IdentityTaken) await this.#report(error, context);
        if (!(error instanceof SequencesBehind)) throw error;
        for (const [table, value] of error.furthest) await this.#pass(table, value, context);
      }
    }
  }

  async #report({ table, value }: IdentityTaken, { requestId, deadlineMs }: WriteContext): Promise<void> {
    const { primaryKey, shardKeyLength, identity } = table.schema;
    const id = primaryKey.slice(0, shardKeyLength).includes(identity?.column ?? '') ? requestId : undefined;
    await this.#call(
      table,
      { taken: String(value), clientId: id?.clientId ?? '', number: id?.number ?? 0 },
      { deadlineMs, actor: id?.actor },
    );
  }

  async #pass(table: CatalogTable, value: bigint, { deadlineMs }: WriteContext): Promise<void> {
    const identity = table.schema.identity as Identity;
    const { passed } = await this.#call(table, { given: String(value) }, { deadlineMs });
    const known = [value, this.#passed.get(identity.sequenceId) ?? value, BigInt(passed || value)];
    if (this.#passed.size >= MAX_SEQUENCES) this.#passed.clear();
    this.#passed.set(
      identity.sequenceId,
      known.reduce((a, b) => (isAhead(identity, a, b) ? a : b)),
    );
  }

  #call(
    table: CatalogTable,
    fields: Partial<NextIdentitiesRequest>,
    options: Pick<WriteContext, 'deadlineMs' | 'actor'>,
  ) {
    const request = { tableId: table.id, count: 0, clientId: '', number: 0, taken: '', given: '', ...fields };
    return this.#peers.call(0, CatalogServiceService.nextIdentities, request, options);
  }
}
