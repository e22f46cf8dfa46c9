import { setImmediate as turn } from 'node:timers/promises';
import { expect, test, vi } from 'vitest';
import { connect } from '../../../client/index.js';
import { metadataOf, testContext, testStore } from '../testing/context.js';
import { runTables } from './table-reconciler.js';

vi.mock('../../../client/index.js', () => ({ connect: vi.fn() }));

/** Runs a KVTable that asks for a TTL, on a store that says every statement has worked. Gives the verdict. */
async function reconcile({ takesEffect }) {
  const statements = [];
  const live = { shardKey: ['id'], primaryKey: ['id'], fields: [{ name: 'id', type: 'LONG' }] };
  connect.mockReturnValue({
    table: () => ({ describe: async () => ({ state: 'ACTIVE', indexes: [], json: JSON.stringify(live) }) }),
    async submit(statement) {
      statements.push(statement);
      await turn();
      if (takesEffect) live.ttl = '2 DAYS';
      return { state: 'COMPLETE' };
    },
    close() {},
  });
  let version = 2;
  const replace = async (_, table) => ({ ...table, metadata: { ...table.metadata, resourceVersion: `${++version}` } });
  const context = testContext({ replace });
  const { stores, services, tables } = context.cache;
  const status = { conditions: [{ type: 'Ready', status: 'True' }] };
  stores.observe({ ...testStore('db', { security: { enabled: false } }), status });
  services.observe({ metadata: metadataOf('db'), spec: { clusterIP: '127.0.0.1' } });
  const spec = { store: 'db', name: 't', columns: [{ name: 'id', type: 'LONG' }], primaryKey: ['id'], ttl: '2d' };
  const { metadata } = tables.observe({ metadata: metadataOf('t'), spec });
  runTables(context);
  const reason = () => tables.get(metadata).status?.conditions[0].reason;
  await expect.poll(reason, { timeout: 10_000 }).toMatch(/Ready|Failed/);
  return { reason: reason(), statements };
}

const statements = ['ALTER TABLE t USING TTL 2 DAYS'];

test('a table is altered, and is then Ready', async () => {
  expect(await reconcile({ takesEffect: true })).toEqual({ reason: 'Ready', statements });
});

test('a statement that leaves the table unlike its spec is not sent over and over', async () => {
  expect(await reconcile({ takesEffect: false })).toEqual({ reason: 'Failed', statements });
});
