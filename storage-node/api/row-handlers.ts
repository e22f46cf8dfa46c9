// Operations on the rows of tables.

import { consistencyFromWire, ttlFromWire } from '../../rpc/policies.js';
import type { Dialect } from '../../model/dialect.js';
import type { ValueFormat } from '../../proto/gen/kvstore/v1/request.js';
import * as wire from '../../proto/gen/kvstore/v1/rows.js';
import { andThen } from '../../runtime/awaitable.js';
import type { CatalogTable } from '../tables/catalog/table.js';
import type {
  FieldRange,
  RowDelete,
  RowPut,
  RowSelection,
  RowsDelete,
  TtlChange,
  WriteResult,
} from '../tables/interfaces/operations.js';
import { checkBatchLength } from '../tables/operations/point-writes.js';
import type { StoredRow } from '../tables/stored/stored-row.js';
import type { TableContext } from '../tables/table-context.js';
import type { Tables } from '../tables/tables.js';
import { anywhere, type Handlers, planOf, type Sender } from './handler.js';
import type { Decode } from './request-memory.js';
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

/** How much of a page is decoded between two looks at the turn's budget. */
const PACE_BYTES = 64 * 1024;

type WriteRequest = wire.PutRequest | wire.DeleteRequest;

export function rowHandlers(tables: Tables): Handlers<'get' | 'put' | 'delete' | 'batch' | 'multiDelete' | 'scan'> {
  const { rows } = tables;
  const { turns } = tables.context;
  const tableOf = ({ table }: { table: string }, deadlineMs: number) => tables.table(table, undefined, deadlineMs);

  const write = (request: WriteRequest, deadlineMs: number, { dialect, memory }: Sender) =>
    andThen(tableOf(request, deadlineMs), (table) =>
      andThen(
        rows.write(writeOf(table, request, dialect, memory.decoder(), false), writeContextOf(request, deadlineMs)),
        (routed) => planOf(routed, (result) => resultOf(result, request, request.format)),
      ),
    );

  return {
    get: (request, deadlineMs, { dialect, memory }) =>
      andThen(tableOf(request, deadlineMs), (table) => {
        const consistency = consistencyFromWire(request.consistency);
        const key = memory.decoder()(required(request.key, 'key'));
        const routed = rows.get(table, key, { consistency, deadlineMs }, dialect);
        return planOf(routed, (found) => ({ row: found && rowOf(found, request.format) }), consistency);
      }),
    put: write,
    delete: write,
    async batch(request, deadlineMs, { dialect, memory }) {
      checkBatchLength(request.writes.length);
      const decode = memory.decoder();
      const requests = request.writes.map(({ operation }) => required(operation, 'put" or "delete').value);
      const writes: (RowPut | RowDelete)[] = [];
      for (const [i, each] of requests.entries()) {
        writes.push(
          writeOf(
            await tableOf(each, deadlineMs),
            each,
            dialect,
            decode,
            abortsBatch(request.writes[i] as wire.Write, each),
          ),
        );
        if (memory.isLarge) await turns.pause();
      }
      return planOf(await rows.batch(writes, writeContextOf(request, deadlineMs)), (outcome) =>
        batchResponseOf(outcome, (result, i) => resultOf(result, requests[i] as WriteRequest, request.format)),
      );
    },
    async multiDelete(request, deadlineMs, { dialect, memory }) {
      const table = await tableOf(request, deadlineMs);
      const decode = memory.decoder();
      const selection: RowsDelete = {
        table,
        metadata: request.metadata && decode(request.metadata),
        limit: request.limit || undefined,
        dialect,
        key: decode(required(request.key, 'key')),
        range: rangeOf(request.range, decode),
      };
      return planOf(rows.multiDelete(selection, writeContextOf(request, deadlineMs)), (deleted) => ({ deleted }));
    },
    scan: anywhere(async (request: wire.ScanRequest, deadlineMs, { actor, memory }) => {
      const decode = memory.decoder();
      const scan: RowSelection & { index: string | undefined } = {
        table: await tableOf(request, deadlineMs),
        index: request.index || undefined,
        key: request.key && decode(request.key),
        range: rangeOf(request.range, decode),
        ...pagingOf(request),
      };
      const page = await rows.scan(scan, { consistency: consistencyFromWire(request.consistency), deadlineMs, actor });
      return {
        rows: await pageOf(page.items, request.format, tables.context),
        continuation: page.continuation ?? NO_BYTES,
      };
    }),
  };
}

function writeOf(
  table: CatalogTable,
  request: WriteRequest,
  dialect: Dialect,
  decode: Decode,
  abortIfUnsuccessful: boolean,
): RowPut | RowDelete {
  const condition = conditionOf(request);
  const returnPrevious = returnPreviousOf(request);
  const metadata = request.metadata && decode(request.metadata);
  if ('key' in request) {
    const key = decode(required(request.key, 'key'));
    return { kind: 'delete', table, key, dialect, metadata, condition, returnPrevious, abortIfUnsuccessful };
  }
  const { exactMatch, overrideIdentity } = request;
  const row = decode(required(request.row, 'row'));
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

/** Values take far more memory than stored bytes, so those of one row are let go of before the next is decoded. */
async function pageOf(
  items: readonly StoredRow[],
  format: ValueFormat,
  { memory, turns }: TableContext,
): Promise<wire.Row[]> {
  const held = memory.charge(2 * items.reduce((sum, { storageBytes }) => sum + storageBytes, 0));
  const rows: wire.Row[] = [];
  let unpacedBytes = 0;
  try {
    for (const item of items) {
      if (unpacedBytes > PACE_BYTES) {
        unpacedBytes = 0;
        await turns.pause();
      }
      unpacedBytes += item.storageBytes;
      rows.push(rowOf(item, format));
      item.forgetValues();
    }
    return rows;
  } finally {
    held.release();
  }
}

function rangeOf(range: wire.FieldRange | undefined, decode: Decode): FieldRange | undefined {
  const boundOf = (bound: wire.FieldBound | undefined): FieldRange['start'] =>
    bound && { value: decode(required(bound.value, 'value')), inclusive: bound.inclusive };
  return range && { field: range.field, start: boundOf(range.start), end: boundOf(range.end) };
}
