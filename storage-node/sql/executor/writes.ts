// INSERT, UPSERT, UPDATE and DELETE, on the node that took the request. Each call to a shard has a request id that
// follows from the request's own, and whether there is another call follows from the answers alone, so a retry of the
// request repeats the same calls and gets the same answers.
import { coerce } from '../../../model/coerce.js';
import { KVStoreError } from '../../../model/errors.js';
import { excerpt } from '../../../model/json.js';
import { LIMITS } from '../../../model/limits.js';
import { fieldOf, JSON_TYPE } from '../../../model/type.js';
import { type MapValue, type Value } from '../../../model/value.js';
import { encodeAsJson } from '../../../model/wire-value.js';
import { type Slice, SqlServiceService } from '../../../proto/gen/kvstore/internal/v1/sql.js';
import { waitToPlanAgain } from '../../routing/plan-again.js';
import type { CatalogTable } from '../../tables/catalog/table.js';
import { type Bound, contains } from '../binder/bound.js';
import { locate, located, queryError } from '../errors.js';
import { singleOf } from '../eval/evaluator.js';
import type { DeletePlan, InsertPlan, UpdatePlan } from '../planner/plan.js';
import { COUNT_COLUMNS } from '../planner/result-type.js';
import type { QueryPage } from '../sql.js';
import { assigned } from './assign.js';
import { pack, unpack } from './packing.js';
import { resultRow } from './projection.js';
import type { Run } from './run.js';
import type { Pending } from './tokens.js';
import type { Given, Outcome } from './write-batch.js';

type WriteRun = Run<InsertPlan | UpdatePlan | DeletePlan>;
type Limits = Omit<Slice, 'partitions' | 'cursor'>;

/** A shard takes no other write during a transaction, so these keep one short. */
const DELETE_BATCH_READ_BYTES = 1024 * 1024;
const UPDATE_READ_BYTES = 64 * 1024 * 1024;
const MAX_BATCHES_PER_PAGE = 16;
/** With the batch that passes it, this stays within the 4 MiB that gRPC clients take by default. */
const RETURNED_BYTES = 2 * 1024 * 1024;
const MAX_UPDATED_ROWS = 100_000;

const NO_LIMITS: Limits = { maxItems: 1, maxReadBytes: Infinity, maxOutputBytes: Infinity };

/** Goes to the shard of the lowest partition, with those of the others that it has too. */
async function send(
  run: WriteRun,
  [partitions, cursor]: Pending,
  limits: Limits,
  given: Given,
  call: { suffix?: string; onlyRemember?: boolean; deadlineMs?: number } = {},
) {
  const { requestId, durability, actor } = run.context;
  const { deadlineMs = run.context.deadlineMs } = call;
  const common = {
    execution: run.execution,
    durability: durability ? JSON.stringify(durability) : '',
    clientId: requestId ? requestId.clientId + (call.suffix ?? '') : '',
    requestNumber: requestId?.number ?? 0,
    given: pack(given),
    onlyRemember: call.onlyRemember ?? false,
  };
  for (;;) {
    const [shard, own] = [...run.byShard(partitions)][0] as [number, number[]];
    const request = Object.assign({ slice: { partitions: own, cursor: pack(cursor), ...limits } }, common);
    try {
      return (await run.node.tables.peers.call(shard, SqlServiceService.writeBatch, request, { deadlineMs, actor }))
        .outcome;
    } catch (error) {
      await waitToPlanAgain(error, 'partitions', run.node.context.clock, deadlineMs);
    }
  }
}

function account(run: WriteRun, answer: Buffer): Outcome {
  const outcome = unpack<Outcome>(answer);
  const [count, returned, readBytes, writtenBytes] = outcome;
  const { returning } = run.plan;
  if (returning) for (const values of returned) run.rows.push(resultRow(returning, values));
  run.progress.count += count;
  run.readBytes += readBytes;
  run.writtenBytes += writtenBytes;
  return outcome;
}

function lastPage(run: WriteRun): QueryPage {
  const { count } = run.progress;
  const countName = COUNT_COLUMNS[run.plan.kind];
  if (!run.plan.returning) run.rows.push(new Map([[countName, run.plan.kind === 'DELETE' ? BigInt(count) : count]]));
  return run.page(true);
}

/** A constructor with nothing but constants in it is JSON, and is converted as a row that is put would be. */
const isJsonText = (value: Bound) =>
  (value.kind === 'map' || value.kind === 'array') &&
  !contains(value, ({ kind }) => !['map', 'array', 'constant'].includes(kind));

function givenRow({ plan, frame }: Run<InsertPlan>): MapValue {
  const { schema } = plan.tables[0] as CatalogTable;
  const { dialect } = plan;
  const row: MapValue = new Map();
  for (const { field, value: expression } of plan.values) {
    const value = singleOf(expression, frame, 'A value of INSERT') ?? null;
    located(expression.at, () => {
      if (field) {
        if (value === null) return row.set(field.name, null);
        const { name, type } = field;
        return row.set(
          name,
          isJsonText(expression) ? coerce(value, type, name, dialect) : assigned(value, type, dialect, name),
        );
      }
      const document = assigned(value, JSON_TYPE, dialect, 'The document');
      if (!(document instanceof Map))
        throw queryError(expression.at, `After the key comes an object, not ${excerpt(document)}.`);
      for (const [name, member] of document) {
        if (fieldOf(schema.rowType, name))
          throw queryError(expression.at, `The document repeats the key column ${name}.`);
        if (row.has(name) && !dialect.dropsFields) throw queryError(expression.at, `The field ${name} is given twice.`);
        row.set(name, member);
      }
      return row;
    });
  }
  return row;
}

export async function runInsert(run: Run<InsertPlan>): Promise<QueryPage> {
  const { plan, context, query } = run;
  const { local, partitionMap } = run.node.tables;
  const table = plan.tables[0] as CatalogTable;
  let given: Value = givenRow(run);
  const shardKey = table.schema.primaryKey.slice(0, table.schema.shardKeyLength);
  const varies = (value: Bound) =>
    contains(value, (part) => part.kind === 'call' && part.definition.varies !== undefined);
  if (
    context.requestId &&
    plan.values.some(({ field, value }) => shardKey.includes(field?.name ?? '') && varies(value))
  ) {
    // A retry would make another shard key, and reach a shard that has never heard of the request.
    const keeper: Pending = [[context.requestId.number % partitionMap.owners.length], []];
    const first = await send(run, keeper, NO_LIMITS, [undefined, given], { suffix: '/row', onlyRemember: true });
    given = unpack<Given>(first)[1] as Value;
  }
  try {
    const { row, generated } = await local.completeRow(
      table,
      given,
      context.deadlineMs,
      context.requestId,
      plan.dialect,
    );
    const target: Pending = [[local.partitionOf(table, table.keyOf(row))], []];
    const limits = { ...NO_LIMITS, maxOutputBytes: query.maxWriteBytes || Infinity };
    account(run, await send(run, target, limits, [query.metadata, row, generated]));
  } catch (error) {
    throw locate(error, plan.at);
  }
  return lastPage(run);
}

export async function runUpdate(run: Run<UpdatePlan>): Promise<QueryPage> {
  const { query, plan } = run;
  const [target] = run.progress.pending;
  if (target && target[0].length > 1)
    throw queryError(plan.at, 'The shard key in WHERE must have one value, of its own type.');
  const limits = {
    maxItems: Math.min(query.limit || run.maxRows, MAX_UPDATED_ROWS),
    maxReadBytes: query.maxReadBytes || UPDATE_READ_BYTES,
    maxOutputBytes: query.maxWriteBytes || Infinity,
  };
  if (target) account(run, await send(run, target, limits, [query.metadata]));
  return lastPage(run);
}

/** Without a wish for steps or a limit on them, it answers early only to hand over the rows that it returns. */
export async function runDelete(run: Run<DeletePlan>): Promise<QueryPage> {
  const { query, progress, context } = run;
  const { clock } = run.node.context;
  const stepwise = Boolean(query.stepwise || query.limit || query.maxReadBytes || query.maxWriteBytes);
  const timeoutMs = context.deadlineMs - clock.monotonicMs();
  const before = progress.count;
  let returnedBytes = 0;
  for (let batch = 0; progress.pending.length > 0; batch++) {
    const limits = {
      maxItems: run.maxRows - (stepwise ? progress.count - before : 0),
      maxReadBytes: Math.min((query.maxReadBytes || Infinity) - run.readBytes, DELETE_BATCH_READ_BYTES),
      maxOutputBytes: stepwise
        ? Math.min(query.maxWriteBytes || Infinity, LIMITS.pageBytes) - run.writtenBytes
        : RETURNED_BYTES / 3,
    };
    const isFull = stepwise ? batch === MAX_BATCHES_PER_PAGE : returnedBytes >= RETURNED_BYTES;
    if (isFull || Object.values(limits).some((left) => left <= 0)) return run.page(false);
    const [first, ...others] = progress.pending as [Pending, ...Pending[]];
    const call = {
      suffix: `/${batch}`,
      deadlineMs: query.untimed ? clock.monotonicMs() + timeoutMs : context.deadlineMs,
    };
    const answer = await send(run, first, limits, [query.metadata], call).catch((error: unknown) => {
      throw progress.count > 0 && error instanceof KVStoreError ? unfinished(error, progress.count) : error;
    });
    const returned = run.rows.length;
    const [, , , , covered, reached, repeated] = account(run, answer);
    for (const row of stepwise ? [] : run.rows.slice(returned)) returnedBytes += encodeAsJson(row).length;
    // Until a continuation fixes the index, an earlier attempt may have read another, whose positions mean nothing in
    // this one. Starting over is safe, since the rows that it deleted are gone.
    const next = reached && repeated && !query.continuation ? [] : reached;
    const done = new Set(covered);
    const untouched = first[0].filter((partition) => !done.has(partition));
    progress.pending = [
      ...(next ? [[covered, next] as const] : []),
      ...(untouched.length > 0 ? [[untouched, first[1]] as const] : []),
      ...others,
    ];
  }
  return lastPage(run);
}

function unfinished({ code, message, limit, position }: KVStoreError, count: number): KVStoreError {
  const details = { mayHaveApplied: true, limit, ...(position && { position }) };
  return new KVStoreError(code, `${message} The DELETE is unfinished, after at least ${count} rows.`, details);
}
