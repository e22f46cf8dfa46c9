// An index built while rows are written, partitions move and real masters are killed.
import { once } from 'node:events';
import { createServer } from 'node:net';
import { expect, onTestFinished, test } from 'vitest';
import { below, seededRandom } from '../../runtime/random.js';
import { eventually, startStore } from '../support/store.js';

const ROWS = 2000;
const WRITERS = 4;
/** At 1 MiB a second, half of these rows take a few seconds to move. */
const PADDING = 'x'.repeat(4000);

async function freePort() {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address();
  await once(server.close(), 'close');
  return port;
}

test('an index built online equals one built afterwards, and no write is lost or doubled', async () => {
  const store = await startStore({ shards: 1, replicas: 3 });
  onTestFinished(() => store.remove());
  const random = seededRandom(1);
  const rowOf = (id) => ({
    id,
    tags: Array.from({ length: 1 + below(random, 3) }, () => below(random, 50)),
    padding: PADDING,
  });
  await store.client.execute('CREATE TABLE t (id INTEGER, tags ARRAY(INTEGER), padding STRING, PRIMARY KEY (id))');
  const model = await Promise.all(
    Array.from({ length: ROWS }, async (_, id) => {
      const row = rowOf(id);
      return { tags: row.tags, version: (await store.client.table('t').put(row)).version };
    }),
  );
  await store.stop();

  // A store that is resizing prints its address only when it is done, so the port is chosen here.
  const port = await freePort();
  const spec = { shards: 2, replicationFactor: 3, rebalance: { mebibytesPerSecond: 1 } };
  const resized = store.start({ args: ['--port', `${port}`, ...(await store.specArgs(spec))] });
  const client = (store.client = store.connect({ endpoint: `127.0.0.1:${port}` }));
  const table = client.table('t');

  // Each write depends on the last version of its row, so one that is lost or doubled makes the next fail.
  let writing = true;
  const failed = [];
  const writers = Promise.all(
    Array.from({ length: WRITERS }, async (_, writer) => {
      while (writing) {
        const id = below(random, ROWS / WRITERS) * WRITERS + writer;
        const row = rowOf(id);
        const { success, version } = await table.put(row, { ifVersion: model[id].version });
        if (success) model[id] = { tags: row.tags, version };
        else failed.push(id);
      }
    }),
  );

  await eventually('the new shard runs', async () =>
    (await client.status()).shards[1]?.replicas.some(({ role }) => role === 'master'),
  );
  const masters = [await store.settled(0), await store.settled(1)];
  const { id } = await client.submit('CREATE INDEX online ON t (tags[])');
  process.kill(masters[0].master.pid, 'SIGKILL');
  await eventually('shard 0 has another master', async () => (await store.settled(0)).epoch > masters[0].epoch);
  process.kill((await store.settled(1)).master.pid, 'SIGKILL');
  await eventually(
    'the index is built',
    async () => (await client.operation(id, { waitMs: 1000 })).state === 'COMPLETE',
  );
  await resized;
  writing = false;
  await writers;

  expect(failed).toEqual([]);
  expect((await table.scan()).map(({ row, version }) => ({ tags: row.tags, version }))).toEqual(model);
  const idsIn = async (index) => (await table.scan({ index })).map(({ row }) => row.id);
  const entries = model.flatMap(({ tags }, id) => [...new Set(tags)].map((tag) => ({ tag, id })));
  const online = await idsIn('online');
  expect(online).toEqual(entries.sort((a, b) => a.tag - b.tag).map((entry) => entry.id));
  await client.execute('DROP INDEX online ON t');
  await client.execute('CREATE INDEX afterwards ON t (tags[])');
  expect(await idsIn('afterwards')).toEqual(online);
});
