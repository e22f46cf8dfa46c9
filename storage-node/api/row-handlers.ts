// Operations on the rows of tables.
import type { Dialect } from '../../model/dialect.js';
import { consistencyFromWire, ttlFromWire } from '../../client/wire/policies.js';
import { decodeValue } from '../../model/wire-value.js';
import type { ValueFormat } from '../../proto/gen/kvstore/v1/request.js';
import * as wire from '../../proto/gen/kvstore/v1/rows.js';
import { andThen } from '../../runtime/awaitable.js';
import type { Table } from '../tables/catalog/table.js';
import type {
  FieldRange,
  RowDelete,
  RowPut,
  RowSelection,
  RowsDelete,
  TtlChange,
  WriteResult,
} from '../tables/interfaces/operations.js';
import type { StoredRow } from '../tables/stored/stored-row.js';
import type { Tables } from '../tables/tables.js';
import { anywhere, type Handlers, planOf, type Sender } from './handler.js';
import {
  abortsBatch,
  batchResponseOf,
  conditionOf,
  NO_BYTES,
  optionalValueToWire,
  pagingOf,
  previousOf,
  required,
  returnPreviousOf,
  valueToWire,
  writeContextOf,
} from './translation.js';

type WriteRequest = wire.PutRequest | wire.DeleteRequest;

export function rowHandlers(tables: Tables): Handlers<'get' | 'put' | 'delete' | 'batch' | 'multiDelete' | 'scan'> {
  const { rows } = tables;
  const tableOf = ({ table }: { table: string }, deadlineMs: number) => tables.table(table, undefined, deadlineMs);

  const write = (request: WriteRequest, deadlineMs: number, { dialect }: Sender) =>
    andThen(tableOf(request, deadlineMs), (table) =>
      andThen(rows.write(writeOf(table, request, dialect, false), writeContextOf(request, deadlineMs)), (routed) =>
        planOf(routed, (result) => resultOf(result, request, request.format)),
      ),
    );

  return {
    get: (request, deadlineMs, { dialect }) =>
      andThen(tableOf(request, deadlineMs), (table) => {
        const consistency = consistencyFromWire(request.consistency);
        const routed = rows.get(table, decodeValue(required(request.key, 'key')), { consistency, deadlineMs }, dialect);
        return planOf(routed, (found) => ({ row: found && rowOf(found, request.format) }), consistency);
      }),
    put: write,
    delete: write,
    async batch(request, deadlineMs, { dialect }) {
      const requests = request.writes.map(({ operation }) => required(operation, 'put" or "delete').value);
      const writes: (RowPut | RowDelete)[] = [];
      for (const [i, each] of requests.entries()) {
        writes.push(
          writeOf(await tableOf(each, deadlineMs), each, dialect, abortsBatch(request.writes[i] as wire.Write, each)),
        );
      }
      return planOf(await rows.batch(writes, writeContextOf(request, deadlineMs)), (outcome) =>
        batchResponseOf(outcome, (result, i) => resultOf(result, requests[i] as WriteRequest, request.format)),
      );
    },
    async multiDelete(request, deadlineMs, { dialect }) {
      const table = await tableOf(request, deadlineMs);
      const selection: RowsDelete = {
        table,
        metadata: request.metadata && decodeValue(request.metadata),
        limit: request.limit || undefined,
        dialect,
        key: decodeValue(required(request.key, 'key')),
        range: rangeOf(request.range),
      };
      return planOf(rows.multiDelete(selection, writeContextOf(request, deadlineMs)), (deleted) => ({ deleted }));
    },
    scan: anywhere(async (request: wire.ScanRequest, deadlineMs, { actor }) => {
      const scan: RowSelection & { index: string | undefined } = {
        table: await tableOf(request, deadlineMs),
        index: request.index || undefined,
        key: request.key && decodeValue(request.key),
        range: rangeOf(request.range),
        ...pagingOf(request),
      };
      const page = await rows.scan(scan, { consistency: consistencyFromWire(request.consistency), deadlineMs, actor });
      return { rows: page.items.map((row) => rowOf(row, request.format)), continuation: page.continuation ?? NO_BYTES };
    }),
  };
}

function writeOf(
  table: Table,
  request: WriteRequest,
  dialect: Dialect,
  abortIfUnsuccessful: boolean,
): RowPut | RowDelete {
  const condition = conditionOf(request);
  const returnPrevious = returnPreviousOf(request);
  const metadata = request.metadata && decodeValue(request.metadata);
  if ('key' in request) {
    const key = decodeValue(required(request.key, 'key'));
    return { kind: 'delete', table, key, dialect, metadata, condition, returnPrevious, abortIfUnsuccessful };
  }
  const { exactMatch, overrideIdentity } = request;
  const row = decodeValue(required(request.row, 'row'));
  const ttl = ttlOf(request);
  return {
    kind: 'put',
    table,
    row,
    dialect,
    exactMatch,
    overrideIdentity,
    ttl,
    metadata,
    condition,
    returnPrevious,
    abortIfUnsuccessful,
  };
}

function ttlOf({ expiry }: wire.PutRequest): TtlChange | undefined {
  if (expiry?.$case === 'expiresMs') return { expiresAtMs: expiry.value };
  return expiry?.$case === 'ttl' ? ttlFromWire(expiry.value) : expiry?.value ? 'table' : undefined;
}

function resultOf(result: WriteResult<StoredRow>, request: WriteRequest, format: ValueFormat): wire.WriteResult {
  return {
    success: result.success,
    version: result.version ?? '',
    generated: optionalValueToWire(result.generated, format),
    previous: previousOf(result, request, wire.Row, (row) => rowOf(row, format)),
  };
}

export function rowOf(
  { row, version, createdMs, modifiedMs, expiresAtMs, metadata }: StoredRow,
  format: ValueFormat,
): wire.Row {
  return {
    value: valueToWire(row, format),
    version,
    createdMs,
    modifiedMs,
    expiresMs: expiresAtMs,
    metadata: optionalValueToWire(metadata, format),
  };
}

function rangeOf(range: wire.FieldRange | undefined): FieldRange | undefined {
  const boundOf = (bound: wire.FieldBound | undefined): FieldRange['start'] =>
    bound && { value: decodeValue(required(bound.value, 'value')), inclusive: bound.inclusive };
  return range && { field: range.field, start: boundOf(range.start), end: boundOf(range.end) };
}
