// A shard's members change, one at a time, from a Node.js with Unicode 15 and the time zones of early 2024 to this one and back.
import { copyFileSync, renameSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { temporaryDirectory } from '../../storage-node/engine/testing/temporary-directory.js';
import { eventually, TestStore } from '../support/store.js';
import { installNode } from './packages.js';

/** Unicode 16 gave this letter a capital, and Paraguay stopped changing its clocks in 2024. */
const ROW = { name: 'ƛ', at: '2027-07-01T15:00:00Z' };
const FIELDS = { by_name: 'upper(name)', by_hour: 'format_timestamp(at, "HH", "America/Asuncion")' };

test('indexes agree with their table throughout a rolling change of Node.js', async () => {
  const [older, directory] = [await installNode('20.15.1'), temporaryDirectory()];
  // `kvstore up` restarts a member with whatever lies at its own path.
  const node = join(directory, 'node');
  const install = (executable) => {
    copyFileSync(executable, `${node}.next`);
    renameSync(`${node}.next`, node);
  };
  install(older);
  const store = new TestStore(directory);
  onTestFinished(() => store.stop());
  await store.start({ shards: 1, replicas: 3, node });
  const { client } = store;
  await client.execute('CREATE TABLE calls (id INTEGER, name STRING, at TIMESTAMP(0), PRIMARY KEY (id))');
  for (const [index, field] of Object.entries(FIELDS))
    await client.execute(`CREATE INDEX ${index} ON calls (${field})`);

  let rows = 0;
  const seen = new Set();
  async function writeAndCheck() {
    await client.table('calls').put({ id: rows++, ...ROW });
    for (const [index, field] of Object.entries(FIELDS)) {
      // One node works out both sides. The index holds the left one, and the right one is a constant.
      const constant = field.replace('name', `"${ROW.name}"`).replace('(at', `("${ROW.at}"`);
      const statement = `SELECT /*+ FORCE_INDEX(calls ${index}) */ ${field} AS v FROM calls WHERE ${field} = ${constant}`;
      for (const consistency of [
        { kind: 'absolute' },
        ...Array(4).fill({ kind: 'time', lagMs: 0, timeoutMs: 30_000 }),
      ]) {
        const found = await client.query(statement, { consistency });
        expect(found, `${index} with ${rows} rows`).toHaveLength(rows);
        seen.add(found[0].v);
      }
      expect(await client.table('calls').scan({ index })).toHaveLength(rows);
    }
  }

  async function restart({ name, pid }) {
    process.kill(pid, 'SIGTERM');
    await eventually(`${name} has restarted`, async () => {
      const { master, replicas } = await store.settled();
      return [master, ...replicas].every((member) => member.pid !== pid);
    });
    await writeAndCheck();
  }

  await writeAndCheck();
  for (const executable of [process.execPath, older]) {
    install(executable);
    const { master, replicas } = await store.settled();
    for (const member of [...replicas, master]) await restart(member);
  }
  expect(seen).toEqual(new Set(['11', '12', 'ƛ', '\ua7dc']));
});
