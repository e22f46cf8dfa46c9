// `kvstore up` as a supervisor: its port, its directory, and the processes it starts.
import { existsSync } from 'node:fs';
import { readFile, writeFile } from 'node:fs/promises';
import { connect } from 'node:net';
import { join } from 'node:path';
import { NoSQLClient } from 'oracle-nosqldb';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { eventually, PATIENT_MS, spawnKvstore, startStore, type TestStore } from '../support/store.js';

let store: TestStore;
beforeAll(async () => void (store = await startStore({ replicas: 3 })));
afterAll(() => store.remove());

const up = (...args) => spawnKvstore(['up', ...args]);

const isClosed = (endpoint) =>
  new Promise<boolean>((resolve) => {
    const socket = connect(Number(endpoint.split(':')[1]), '127.0.0.1', () => {
      socket.destroy();
      resolve(false);
    });
    socket.on('error', () => resolve(true));
  });

test('status prints each replica, as JSON and as a table', async () => {
  const { master } = await store.settled();
  const { shards } = JSON.parse((await store.cli(['status', '--json'])).stdout);
  expect(Object.keys(shards[0])).toEqual(['id', 'epoch', 'replicas']);
  expect(Object.keys(shards[0].replicas[0])).toEqual(['name', 'role', 'endpoint', 'lag', 'pid']);
  expect((await store.cli(['status'])).stdout).toMatch(
    new RegExp(`^0 +\\d+ +${master.name} +master +0 +\\S+ +\\d+$`, 'm'),
  );
});

test.each(['SIGKILL', 'SIGTERM'])('after %s, a master is succeeded and started again', async (signal) => {
  const before = await store.settled();
  process.kill(before.master.pid, signal);
  const after = await eventually('the shard is whole again', async () => {
    const now = await store.settled();
    return [now.master, ...now.replicas].every(({ pid }) => pid !== before.master.pid) && now;
  });
  expect(after.epoch).toBeGreaterThan(before.epoch);
});

test('with the master paused, the port goes on answering', async () => {
  const { master } = await store.settled();
  process.kill(master.pid, 'SIGSTOP');
  try {
    // One new connection for each member, since the port takes them in turn.
    for (let connection = 0; connection < 3; connection++) {
      const client = store.connect();
      await eventually('another member leads', async () => {
        const { shards } = await client.status();
        return shards[0].replicas.some(({ name, role }) => role === 'master' && name !== master.name);
      });
    }
  } finally {
    process.kill(master.pid, 'SIGCONT');
  }
  expect((await store.settled()).replicas.map(({ pid }) => pid)).toContain(master.pid);
});

test('with a member dead, the HTTP port goes on answering', async () => {
  const { replicas } = await store.settled();
  process.kill(replicas[0].pid, 'SIGKILL');
  // One new connection for each member, since the port takes them in turn.
  for (let connection = 0; connection < 3; connection++) {
    const client = new NoSQLClient({
      serviceType: 'KVSTORE',
      endpoint: `http://${store.httpEndpoint}`,
      timeout: PATIENT_MS,
    });
    expect((await client.listTables().finally(() => client.close())).tables).toEqual([]);
  }
});

test('a port or a directory in use is refused in one line', async () => {
  const port = store.endpoint.split(':')[1];
  const [other, data] = [join(store.directory, 'other'), join(store.directory, 'data')];
  expect(await up('--port', port, '--data', other).finished).toEqual({
    code: 1,
    stdout: '',
    stderr: `error: Port ${port} is in use. Choose another with --port.\n`,
  });
  expect((await up('--port', '0', '--http-port', port, '--data', other).finished).stderr).toBe(
    `error: Port ${port} is in use. Choose another with --http-port.\n`,
  );
  expect(existsSync(other)).toBe(false);
  expect(await up('--port', '0', '--data', data).finished).toEqual({
    code: 1,
    stdout: '',
    stderr: `error: The data directory ${data} is in use by another process. Choose another with --data.\n`,
  });
});

test('nodes end with `up` even when it is killed, and the directory can be used again', async () => {
  await store.stop();
  const data = join(store.directory, 'data');
  const { child } = up('--port', '0', '--data', data);
  const endpoint = await new Promise((resolve) => child.stdout.once('data', (text) => resolve(text.split(' ')[1])));
  const { shards } = await store.connect({ endpoint }).status();
  child.kill('SIGKILL');
  for (const replica of shards[0].replicas)
    await eventually(`${replica.name} has ended`, () => isClosed(replica.endpoint));
  await store.start();
  expect((await store.settled()).replicas).toHaveLength(2);
});

test('a state file of a later format is left as it is', async () => {
  await store.stop();
  const path = join(store.directory, 'data', 'store.json');
  await writeFile(path, '{"format": 2}');
  const { stderr } = await up('--port', '0', '--data', join(store.directory, 'data')).finished;
  expect(stderr).toContain('is in format 2');
  expect(await readFile(path, 'utf8')).toBe('{"format": 2}');
});
