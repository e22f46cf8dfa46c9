// The client against scripted nodes on real sockets, for faults that a real store does not show on demand.
import { once } from 'node:events';
import { createServer } from 'node:net';
import { promisify } from 'node:util';
import { Metadata, Server, ServerCredentials } from '@grpc/grpc-js';
import { afterEach, expect, test, vi } from 'vitest';
import { KVStoreError } from '../../model/errors.js';
import { MultiplexResponse, StoreServiceService } from '../../proto/gen/kvstore/v1/store.js';
import { connect } from '../index.js';
import { failureOf } from '../../rpc/failures.js';

const WAIT = { timeout: 60_000, interval: 10 };
const WRITTEN = { $case: 'keyPut', value: { success: true } };
const refusal = (code, details) => ({ $case: 'failure', value: failureOf(new KVStoreError(code, code, details)) });

const cleanups = [];
afterEach(() => {
  for (const cleanup of cleanups.splice(0)) cleanup();
});

/** `answer` gives the result of a put, or nothing to leave it unanswered. */
async function startNode(answer, topology = () => ({})) {
  const node = { puts: [], putsPerMessage: [], mute: false };
  const server = new Server();
  server.addService(
    { multiplex: StoreServiceService.multiplex },
    {
      multiplex(stream) {
        stream.sendMetadata(new Metadata());
        stream.on('data', ({ calls }) => {
          const puts = calls.filter(({ request }) => request.$case === 'keyPut').map(({ request }) => request.value);
          node.puts.push(...puts);
          if (puts.length > 0) node.putsPerMessage.push(puts.length);
          const resultOf = ({ $case }) => ($case === 'keyPut' ? answer(node) : { $case, value: topology() });
          const replies = calls
            .map(({ id, request }) => ({ id, result: resultOf(request) }))
            .filter(({ result }) => result);
          if (!node.mute) stream.write(MultiplexResponse.fromPartial({ replies }));
        });
      },
    },
  );
  const port = await promisify(server.bindAsync.bind(server))('127.0.0.1:0', ServerCredentials.createInsecure());
  cleanups.push(() => server.forceShutdown());
  return Object.assign(node, { address: `127.0.0.1:${port}`, stop: () => server.forceShutdown() });
}

function clientOf(endpoint, options) {
  const client = connect({ endpoint, timeoutMs: 60_000, ...options });
  cleanups.push(() => client.close());
  return client;
}

test('calls of one turn share a message, and each write in flight has a client id of its own', async () => {
  const node = await startNode(() => WRITTEN);
  const { keys } = clientOf(node.address);
  for (let round = 0; round < 2; round++) await Promise.all(Array.from({ length: 50 }, () => keys.put('/a', 'x')));
  expect(node.putsPerMessage).toEqual([50, 50]);
  expect(new Set(node.puts.map(({ requestId }) => requestId.clientId)).size).toBe(50);
  expect(node.puts.map(({ requestId }) => requestId.number)).toEqual([...Array(50).fill(1), ...Array(50).fill(2)]);
});

test('a retry keeps its id, and an attempt that may have applied is remembered in the final error', async () => {
  const node = await startNode(({ puts }) => refusal('NOT_ENOUGH_REPLICAS', { mayHaveApplied: puts.length === 1 }));
  const client = clientOf(node.address, { retry: { maxAttempts: 3 } });
  await expect(client.keys.put('/a', 'x')).rejects.toMatchObject({ code: 'NOT_ENOUGH_REPLICAS', mayHaveApplied: true });
  expect(node.puts.map(({ requestId }) => requestId)).toEqual(Array(3).fill(node.puts[0].requestId));
  expect(client.statistics().keyPut).toMatchObject({ requests: 1, retries: 2, errors: { NOT_ENOUGH_REPLICAS: 1 } });
  await expect(client.keys.put('/a', 'x')).rejects.toMatchObject({ mayHaveApplied: false });
});

test('an error that is not retryable is not retried, whatever the policy', async () => {
  const node = await startNode(() => refusal('DISK_FULL'));
  await expect(clientOf(node.address, { retry: () => 0 }).keys.put('/a', 'x')).rejects.toMatchObject({
    code: 'DISK_FULL',
  });
  expect(node.puts).toHaveLength(1);
});

test('a write that gets no answer ends by its signal or its timeout, and close() waits no longer', async () => {
  const node = await startNode(() => undefined);
  const client = clientOf(node.address);
  const controller = new AbortController();
  const cancelled = client.keys.put('/a', 'x', { signal: controller.signal }).catch((error) => error);
  await vi.waitUntil(() => node.puts.length === 1, WAIT);
  controller.abort();
  expect(await cancelled).toMatchObject({ code: 'CANCELLED', mayHaveApplied: true });
  const late = client.keys.put('/a', 'x', { timeoutMs: 50 }).catch((error) => error);
  await client.close();
  expect(await late).toMatchObject({ code: 'TIMEOUT', mayHaveApplied: true });
});

test('close({ now: true }) fails a write in flight', async () => {
  const node = await startNode(() => undefined);
  const client = clientOf(node.address);
  const outcome = client.keys.put('/a', 'x').catch((error) => error);
  await vi.waitUntil(() => node.puts.length === 1, WAIT);
  await client.close({ now: true });
  expect(await outcome).toMatchObject({ code: 'INVALID_ARGUMENT', mayHaveApplied: true });
});

test('a retry sends the bytes and obeys the options that the call had, even while the client closes', async () => {
  const node = await startNode(({ puts }) => (puts.length < 3 ? refusal('OVERLOADED') : WRITTEN));
  const client = clientOf(node.address);
  const [key, value, options] = [{ major: ['first'] }, Buffer.from('one'), { retry: { maxAttempts: 5 } }];
  const writing = client.keys.put(key, value, options);
  key.major[0] = 'second';
  value.write('two');
  options.retry.maxAttempts = 1;
  await client.close();
  expect(node.puts.map((put) => `${put.key.major[0]} ${put.value}`)).toEqual(Array(3).fill('first one'));
  expect((await writing).success).toBe(true);
});

test('a retry function that gives NaN gives up', async () => {
  const node = await startNode(() => refusal('OVERLOADED'));
  const { keys } = clientOf(node.address, { retry: () => Number.NaN });
  await expect(keys.put('/a', 'x')).rejects.toMatchObject({ code: 'OVERLOADED' });
});

test('a call made under fake timers is answered, and so are later ones', async () => {
  const { keys } = clientOf((await startNode(() => WRITTEN)).address);
  await keys.put('/a', 'x');
  vi.useFakeTimers();
  const faked = keys.put('/a', 'y');
  vi.useRealTimers();
  expect(await Promise.all([faked, keys.put('/a', 'z')])).toMatchObject([{ success: true }, { success: true }]);
});

test.each([
  ['in plain text', {}],
  ['in the middle of a TLS handshake', { user: 'una', password: 'unused' }],
])('close() ends its socket to a node that is frozen %s', async (_, account) => {
  const server = createServer().listen(0, '127.0.0.1');
  cleanups.push(() => server.close());
  await once(server, 'listening');
  const client = clientOf(`127.0.0.1:${server.address().port}`, account);
  const reading = client.keys.get('/a').catch((error) => error);
  const [socket] = await once(server, 'connection');
  await once(socket, 'data');
  const ended = new Promise((resolve) => socket.on('error', () => {}).on('close', resolve));
  await client.close();
  await ended;
  expect(await reading).toMatchObject({ code: 'INVALID_ARGUMENT' });
});

test('with nothing listening, the error names the address, and the write did not apply', async () => {
  const node = await startNode(() => WRITTEN);
  node.stop();
  await expect(clientOf(node.address, { timeoutMs: 300 }).keys.put('/a', 'x')).rejects.toMatchObject({
    code: 'UNAVAILABLE',
    message: expect.stringContaining(`Cannot reach ${node.address}`),
    mayHaveApplied: false,
  });
});

test.each([
  ['still answers pings but has been deposed', (_, shard) => Object.assign(shard, { epoch: 2, master: 'b' })],
  ['has gone silent', (node) => (node.mute = true)],
])('a write moves on, under the same id, from a master that %s', async (_, disturb) => {
  const shard = { epoch: 1, master: 'a', nodes: [] };
  const topology = () => ({ storeUid: 'store', shards: [shard], partitionShards: [0] });
  let holding = false;
  const a = await startNode(() => (holding ? undefined : WRITTEN), topology);
  const b = await startNode(() => WRITTEN, topology);
  shard.nodes.push({ name: 'a', address: a.address }, { name: 'b', address: b.address });
  const { keys } = clientOf(b.address);
  await vi.waitUntil(async () => (await keys.put('/a', 'x')) && a.puts.length > 3, WAIT);

  holding = true;
  const before = a.puts.length;
  const writing = keys.put('/a', 'moved');
  await vi.waitUntil(() => a.puts.length > before, WAIT);
  disturb(a, shard);
  await writing;
  expect(b.puts.at(-1)).toEqual(a.puts.at(-1));
});
