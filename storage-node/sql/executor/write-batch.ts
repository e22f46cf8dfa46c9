// A shard's share of a statement that writes: one transaction.
import { KVStoreError } from '../../../model/errors.js';
import { heapBytesOf } from '../../../model/heap-size.js';
import { fieldIndex, LONG } from '../../../model/type.js';
import { isNull, type MapValue, membersOf, RecordValue, type Value } from '../../../model/value.js';
import type { Slice } from '../../../proto/gen/kvstore/internal/v1/sql.js';
import type { CatalogTable } from '../../tables/catalog/table.js';
import type { PutSettings, RowTransaction } from '../../tables/interfaces/local.js';
import type { TtlChange } from '../../tables/interfaces/operations.js';
import { type Row, StoredRow } from '../../tables/stored/stored-row.js';
import type { Bound } from '../binder/bound.js';
import { errorAt, located, queryError } from '../errors.js';
import { singleOf } from '../eval/evaluator.js';
import type { Frame } from '../eval/frame.js';
import type { DeletePlan, InsertPlan, UpdatePlan } from '../planner/plan.js';
import type { TtlClause } from '../syntax/ast.js';
import { assigned } from './assign.js';
import { applyChange, deepCopy } from './changes.js';
import type { StatementPacer } from './pacer.js';
import { unpack } from './packing.js';
import { columnValues } from './projection.js';
import { type Cursor, Walk } from './walk.js';

/** It is kept with the request id, so it says what the first attempt covered: a retry may ask for other partitions. */
export type Outcome = readonly [
  count: number,
  returned: readonly Value[][],
  readBytes: number,
  writtenBytes: number,
  partitions: readonly number[],
  next: Cursor | undefined,
  /** Not kept: a shard adds it to the outcome of a DELETE that it had run before. */
  repeated?: boolean,
];

/** The row metadata, and the row of an INSERT with the value that was generated for it. */
export type Given = readonly [metadata: Value | undefined, row?: Value, generated?: Value | undefined];

/** A transaction cannot wait for a sequence, so it gives up, and is run again with a value for each of these rows. */
export class IdentitiesNeeded extends KVStoreError {
  constructor(readonly rows: readonly MapValue[]) {
    super('CONFLICT', 'The rows of this UPDATE kept changing while their identities were being generated.');
  }
}

export class StatementWrites {
  private count = 0;
  private readonly returned: Value[][] = [];

  constructor(
    private readonly plan: InsertPlan | UpdatePlan | DeletePlan,
    private readonly slice: Slice,
    private readonly transaction: RowTransaction,
    private readonly frame: Frame,
    private readonly pacer: StatementPacer,
  ) {}

  async run([metadata, row, generated]: Given, identities: readonly Value[]): Promise<Outcome> {
    const { plan, transaction } = this;
    let next: Cursor | undefined;
    if (plan.kind === 'DELETE') next = await this.delete(plan, metadata);
    else if (plan.kind === 'UPDATE') await this.update(plan, metadata, [...identities]);
    else await this.insert(plan, row as Value, metadata, generated);
    return [this.count, this.returned, transaction.readBytes, transaction.writtenBytes, this.slice.partitions, next];
  }

  private async insert(
    plan: InsertPlan,
    row: Value,
    metadata: Value | undefined,
    drawn: Value | undefined,
  ): Promise<void> {
    const { dialect, at } = plan;
    const table = plan.tables[0] as CatalogTable;
    const key = table.keyOf(row);
    const previous = await this.transaction.get(table, key);
    const { identity, primaryKey } = table.schema;
    const repeats = dialect.repeatsIdentities && (identity?.cycle || identity?.increment === '0');
    const generated = repeats && primaryKey.includes(identity.column) ? undefined : drawn;
    // The put passes over a generated key that is taken.
    const keyIsGenerated = generated !== undefined && primaryKey.includes(identity?.column ?? '');
    if (previous && plan.kind === 'INSERT' && !keyIsGenerated) {
      if (dialect.countsTakenKeys) return this.report(previous);
      const message = `${table.fullName} already has a row with ${table.describeKey(key)}. UPSERT would replace it.`;
      throw errorAt('ALREADY_EXISTS', at, message);
    }
    const settings: PutSettings = { ttl: ttlOf(plan.ttls, this.frame), metadata, dialect, generated };
    this.report(located(at, () => this.transaction.put(table, row, previous, settings)));
    if (!previous) this.count++;
    this.checkWritten();
  }

  /** The rows are found first, so that none is met again after its own change. */
  private async update(plan: UpdatePlan, metadata: Value | undefined, identities: Value[]): Promise<void> {
    const { frame, slice, transaction, pacer } = this;
    const rows: StoredRow[] = [];
    const visit = () => rows.push(frame.rows[0] as StoredRow) > slice.maxItems;
    const stopped = await this.walk(plan, visit, false);
    if (rows.length > slice.maxItems) throw tooMuch(`change more than ${slice.maxItems} rows`);
    if (stopped) throw tooMuch(`read more than ${slice.maxReadBytes} bytes`);
    const lacking: MapValue[] = [];
    for (const previous of rows) {
      const row = deepCopy(previous.row);
      frame.rows[0] = new StoredRow(previous.table, previous.key, previous.bytes, row);
      frame.startRow();
      const changed = plan.changes.map((change) => applyChange(change, frame)).includes(true);
      if (!fillIdentity(row, previous, identities)) lacking.push(withoutIdentity(previous));
      const ttl = ttlOf(plan.ttls, frame);
      const writes = changed || ttl !== undefined;
      this.report(
        writes
          ? located(plan.at, () =>
              transaction.put(previous.table, row, previous, { ttl, metadata, dialect: plan.dialect, derived: true }),
            )
          : previous,
      );
      if (writes) this.count++;
      this.checkWritten();
      if (pacer.isDue()) await pacer.pause();
    }
    if (lacking.length > 0) throw new IdentitiesNeeded(lacking);
  }

  private delete(plan: DeletePlan, metadata: Value | undefined): Promise<Cursor | undefined> {
    const { frame, slice, transaction } = this;
    let returnedBytes = 0;
    return this.walk(
      plan,
      () => {
        const row = frame.rows[0] as StoredRow;
        this.report(row);
        transaction.delete(row, metadata);
        returnedBytes += heapBytesOf(this.returned.at(-1));
        return ++this.count >= slice.maxItems || transaction.writtenBytes + returnedBytes >= slice.maxOutputBytes;
      },
      true,
    );
  }

  private walk({ scan }: UpdatePlan | DeletePlan, visit: () => boolean, timed: boolean) {
    const { cursor, maxReadBytes, maxItems } = this.slice;
    const options = { cursor: unpack<Cursor>(cursor), maxReadBytes, expectedRows: maxItems, timed, visit };
    return new Walk(scan, this.transaction, this.frame, this.pacer, options).run();
  }

  private checkWritten(): void {
    const { maxOutputBytes } = this.slice;
    if (this.transaction.writtenBytes > maxOutputBytes) throw tooMuch(`write more than ${maxOutputBytes} bytes`);
  }

  private report(row: StoredRow): void {
    this.frame.rows[0] = row;
    if (this.plan.returning) this.returned.push(columnValues(this.plan.returning, this.frame));
  }
}

/** An identity BY DEFAULT ON NULL that has been set to NULL takes the next value. False if there is none left. */
function fillIdentity(row: Row, previous: StoredRow, identities: Value[]): boolean {
  const { identity } = previous.table.schema;
  if (identity?.when !== 'BY DEFAULT ON NULL' || !(row instanceof RecordValue)) return true;
  if (row.get(identity.column) !== null) return true;
  const value = identities.shift();
  row.values[fieldIndex(row.type, identity.column)] = value ?? (previous.row.get(identity.column) as Value);
  return value !== undefined;
}

const withoutIdentity = ({ row, table }: StoredRow): MapValue =>
  new Map([...membersOf(row)].filter(([name]) => name !== table.schema.identity?.column));

const tooMuch = (what: string) =>
  new KVStoreError(
    'LIMIT_EXCEEDED',
    `The statement would ${what}, so it changed nothing. Narrow it, or raise the limit.`,
  );

/** In Oracle's dialect the last clause counts, one without a count changes nothing, and a negative count is never. */
function ttlOf(clauses: readonly TtlClause<Bound>[], frame: Frame): TtlChange | undefined {
  const clause = clauses.at(-1);
  if (clause === undefined || clause === 'table') return clause;
  const { dialect } = frame.environment;
  const value = singleOf(clause.count, frame, 'A TTL') ?? null;
  if (isNull(value) && dialect.skipsClauses) return undefined;
  if (isNull(value)) throw queryError(clause.count.at, 'A TTL cannot be null. Give 0 for no expiry.');
  const count = located(clause.count.at, () => Number(assigned(value, LONG, dialect, 'A TTL')));
  return { count: dialect.skipsClauses ? Math.max(count, 0) : count, unit: clause.unit };
}
