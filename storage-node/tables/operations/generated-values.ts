// Gives rows the identity values and UUIDs that they wait for.
import { createHash } from 'node:crypto';
import { uuidOf } from '../../../model/uuid.js';
import { CatalogServiceService } from '../../../proto/gen/kvstore/internal/v1/table.js';
import type { Awaitable } from '../../../runtime/awaitable.js';
import type { CatalogTable } from '../catalog/table.js';
import { seedOf } from '../exactly-once.js';
import type { WriteContext } from '../interfaces/operations.js';
import type { TableContext } from '../table-context.js';
import type { GivenRow } from './given-row.js';

/**
 * A retry with a new shard key would reach a shard that has never heard of the request, and write a second row. So a
 * generated shard key is tied to the request id. Any other value may differ, as only the first write takes effect.
 */
export function generateValues(
  context: TableContext,
  rows: readonly GivenRow[],
  options: WriteContext,
): Awaitable<unknown> {
  const identities = new Map<CatalogTable, GivenRow[]>();
  for (const [position, row] of rows.entries()) {
    if (row.awaited < 0) continue;
    const id = row.awaitsShardKey ? options.requestId : undefined;
    if (row.table.schema.identity) identities.set(row.table, [...(identities.get(row.table) ?? []), row]);
    else if (id)
      row.fill(
        uuidOf(
          createHash('sha256')
            .update(`${id.number}/${position}/${seedOf(id)}`)
            .digest(),
        ),
      );
    else row.fill(uuidOf(context.random.bytes(16)));
  }
  if (identities.size === 0) return undefined;
  return Promise.all([...identities].map(([table, waiting]) => fillIdentities(context, table, waiting, options)));
}

async function fillIdentities(
  { peers }: TableContext,
  table: CatalogTable,
  rows: readonly GivenRow[],
  options: WriteContext,
) {
  const id = rows[0]?.awaitsShardKey ? options.requestId : undefined;
  const request = {
    tableId: table.id,
    count: rows.length,
    clientId: id?.clientId ?? '',
    number: id?.number ?? 0,
    taken: '',
    given: '',
  };
  const { values } = await peers.call(0, CatalogServiceService.nextIdentities, request, {
    deadlineMs: options.deadlineMs,
    actor: id?.actor,
  });
  for (const [i, row] of rows.entries()) row.fill(values[i] ?? '');
}
