// A node's memory budget, as requests meet it. The store is in this process, so that the budget can be watched.
import { once } from 'node:events';
import { connect } from 'node:http2';
import { Client, credentials, status } from '@grpc/grpc-js';
import { afterAll, afterEach, beforeAll, expect, onTestFinished, test } from 'vitest';
import { encodeFrame } from '../../rpc/frames.js';
import { LIMITS } from '../../model/limits.js';
import { FieldWriter } from '../../model/protobuf-bytes.js';
import { PutRequest } from '../../proto/gen/kvstore/v1/rows.js';
import { KeyGetRequest } from '../../proto/gen/kvstore/v1/keys.js';
import { Call, StoreServiceService } from '../../proto/gen/kvstore/v1/store.js';
import { ERROR } from '../../storage-node/api/http/refusal.js';
import { responseOf, startPost } from '../../storage-node/api/http/testing/wire-client.js';
import { GrpcDoor, HttpDoor, stall } from '../load/doors.js';
import { ServedStore } from '../support/served-store.js';
import { until } from '../support/table-cluster.js';

const MIB = 2 ** 20;
const BUDGET_BYTES = 64 * MIB;
const times = (count, make) => Array.from({ length: count }, (_, i) => make(i));
let store, memory, replyMemory, grpc, http, httpServer;

beforeAll(async () => {
  store = await ServedStore.start({ memoryBytes: BUDGET_BYTES });
  const node = store.nodes.get(0);
  ({ memory, replyMemory } = node);
  httpServer = node.services.createHttpServer(undefined).listen(0, '127.0.0.1');
  await once(httpServer, 'listening');
  grpc = new GrpcDoor(store.endpoint);
  http = new HttpDoor(`127.0.0.1:${httpServer.address().port}`);
  await store.client.execute('CREATE TABLE docs (g INTEGER, id INTEGER, doc JSON, PRIMARY KEY (SHARD(g), id))');
  await store.client.keys.put('/scan', Buffer.alloc(MIB, 7));
});

afterEach(() => until(() => memory.usedBytes + replyMemory.usedBytes === 0));

afterAll(async () => {
  grpc.client.close();
  httpServer.closeAllConnections();
  await store.close();
});

/** Leaves room for small requests only, until it is released. */
const fill = () => memory.reserve(memory.largeBytes, 'The test');

/** The most that was reserved in any turn while `work` ran. */
async function peakDuring(work) {
  let [peakBytes, isDone] = [0, false];
  const done = work.finally(() => (isDone = true));
  for (; !isDone; await new Promise(setImmediate)) peakBytes = Math.max(peakBytes, memory.usedBytes);
  await done;
  return peakBytes;
}

function putJson(text) {
  const writer = new FieldWriter();
  writer.string(10, text);
  return grpc.call('put', PutRequest.fromPartial({ table: 'docs', row: writer.finish() }));
}

test('gets of many times the budget, all at once, are answered within it', async () => {
  const get = async () => (await store.client.keys.get('/scan', { retry: { maxAttempts: 1 } })).value.at(-1);
  const gets = Promise.all(times(300, get));
  const peakBytes = await peakDuring(gets);
  expect(new Set(await gets)).toEqual(new Set([7]));
  expect(peakBytes).toBeGreaterThan(BUDGET_BYTES / 2);
  // For a turn, a reply is counted beside the read that it was made of.
  expect(peakBytes).toBeLessThan(1.25 * BUDGET_BYTES);
});

test('on a full node large reads and writes wait, by every way in, and small ones are answered', async () => {
  const held = fill();
  const row = (id) => ({ g: 1, id, doc: 'w'.repeat(2 * MIB) });
  const large = [grpc.put('docs', row(1)), http.put('docs', row(2)), store.client.keys.get('/scan')];
  large.push(Promise.resolve(store.client.keys.scan().then((entries) => entries.length)));
  await until(() => memory.waiting === large.length);
  for (const door of [grpc, http]) await door.put('docs', { g: 1, id: 0, doc: 'small' });
  await expect(store.client.keys.get('/scan', { timeoutMs: 2000, retry: { maxAttempts: 1 } })).rejects.toMatchObject({
    code: expect.stringMatching(/OVERLOADED|TIMEOUT/),
  });
  held.release();
  await Promise.all(large);
  expect(await store.client.query('SELECT id FROM docs WHERE g = 1')).toHaveLength(3);
});

test('past those that may wait, and past what could ever fit, a message is refused by the name of the budget', async () => {
  const budget = /memory budget of 64 MiB/;
  for (const door of [grpc, http]) await expect(door.send(Buffer.alloc(20 * MIB))).rejects.toThrow(budget);
  const held = fill();
  const puts = times(12, (id) => grpc.put('docs', { g: 2, id, doc: 'w'.repeat(MIB) }).catch((error) => error));
  expect((await Promise.race(puts)).metadata.getMap()).toMatchObject({
    'kvstore-code': 'OVERLOADED',
    'kvstore-limit': 'NODE_MEMORY',
    'kvstore-may-have-applied': 'false',
  });
  held.release();
  expect((await Promise.all(puts)).filter((answer) => !(answer instanceof Error))).toHaveLength(8);
});

test('a compressed message is counted as what it may grow to', async () => {
  const zipping = new Client(store.endpoint, credentials.createInsecure(), { 'grpc.default_compression_algorithm': 2 });
  const door = Object.assign(Object.create(grpc), { client: zipping });
  const held = fill();
  const put = door.put('docs', { g: 3, id: 0, doc: 'z'.repeat(4 * MIB) });
  await until(() => memory.waiting > 0);
  held.release();
  await put;
  zipping.close();
});

test('a caller that has stopped reading is cut off when others need the memory', async () => {
  const request = { $case: 'keyGet', value: { key: { major: ['scan'], minor: [] } } };
  const calls = times(100, (i) => encodeFrame(Call, Call.fromPartial({ id: i + 1, timeoutMs: 60_000, request })));
  const stalled = new GrpcDoor(store.endpoint);
  const stream = stall(stalled.stream(Buffer.concat(calls)));
  const ended = once(stream, 'error');
  await until(() => replyMemory.waiting > 0);
  await grpc.put('docs', { g: 4, id: 0, doc: 'w'.repeat(6 * MIB) });
  await store.client.keys.get('/scan');
  stream.resume();
  expect((await ended)[0].code).toBe(status.RESOURCE_EXHAUSTED);
  stalled.client.close();
});

test('unread replies of unary calls are counted until their connection closes', async () => {
  const session = connect(`http://${store.endpoint}`);
  const { path, requestSerialize } = StoreServiceService.keyGet;
  const request = requestSerialize(KeyGetRequest.fromPartial({ key: { major: ['scan'] } }));
  for (let i = 0; i < 5; i++) {
    const call = session.request({ ':method': 'POST', ':path': path, 'content-type': 'application/grpc' });
    call.on('error', () => {}).end(Buffer.concat([Buffer.of(0, 0, 0, 0, request.length), request]));
  }
  await until(() => Math.floor(memory.usedBytes / MIB) === 10);
  await store.client.keys.get('/none');
  expect(memory.usedBytes).toBeGreaterThan(10 * MIB);
  session.destroy();
});

test('a body that never ends holds its memory only until its connection closes', async () => {
  const { sent, answer } = startPost(http.endpoint, { 'content-length': 4 * MIB });
  sent.write(Buffer.alloc(MIB));
  await until(() => memory.usedBytes >= 4 * MIB);
  sent.destroy();
  await expect(answer).rejects.toThrow('socket hang up');
});

test('a body of no stated length is refused when the node has no room for more', async () => {
  const held = fill();
  const { sent, answer } = startPost(http.endpoint);
  sent.write(Buffer.alloc(MIB));
  await expect(answer.then(responseOf)).rejects.toMatchObject({ code: ERROR.unavailable });
  sent.destroy();
  held.release();
});

test('a row of too many values is refused, whether it is sent or made by a statement', async () => {
  const tooMany = /at most (1|2)000000 values/;
  await expect(putJson(`{"g":5,"id":0,"doc":[${'{"t":4},'.repeat(2_000_000)}0]}`)).rejects.toThrow(tooMany);
  for (const door of [grpc, http]) {
    await expect(door.put('docs', { g: 5, id: 0, doc: Array(LIMITS.rowValues).fill(1) })).rejects.toThrow(tooMany);
  }
  await grpc.put('docs', { g: 5, id: 0, doc: Array(150_000).fill([]) });
  await expect(grpc.query('UPDATE docs d SET d.doc = [d.doc, d.doc] WHERE g = 5 AND id = 0')).rejects.toThrow(tooMany);
});

test('a call of too many fields fails alone on its stream', async () => {
  const key = { major: Array(250_000).fill(''), minor: [] };
  const [refused, answered] = [{ key }, { key: { major: ['none'], minor: [] } }].map((value) =>
    store.session.send('keyGet', value, {}, {}),
  );
  await expect(refused).rejects.toMatchObject({ code: 'LIMIT_EXCEEDED', message: expect.stringContaining('fields') });
  expect((await answered).entry).toBeUndefined();
});

test('a batch that replaces more than the node can hold is refused, and its rows can be deleted singly', async () => {
  const ids = times(9, (id) => id);
  for (const id of ids) await grpc.put('docs', { g: 6, id, doc: 'r'.repeat(4 * MIB) });
  const table = store.client.table('docs');
  await expect(table.batch(ids.map((id) => ({ delete: { g: 6, id } })))).rejects.toMatchObject({
    limit: 'NODE_MEMORY',
  });
  for (const id of ids) await table.delete({ g: 6, id });
  expect(await store.client.query('SELECT id FROM docs WHERE g = 6')).toEqual([]);
});

test('a stored row of more values than the limit is read, moved and deleted', async () => {
  const own = await ServedStore.start();
  onTestFinished(() => own.close());
  await own.client.execute('CREATE TABLE old (id INTEGER, doc JSON, PRIMARY KEY (id))');
  const table = own.client.table('old');
  const doc = Array(LIMITS.requestValues + 1).fill(true);
  // As the release stored it, which had no such limit.
  const { rowValues, requestValues } = LIMITS;
  Object.assign(LIMITS, { rowValues: Infinity, requestValues: Infinity });
  await table.put({ id: 1, doc }).finally(() => Object.assign(LIMITS, { rowValues, requestValues }));
  await expect(table.put({ id: 2, doc })).rejects.toMatchObject({ limit: 'VALUE_COUNT' });
  await own.addShard(1);
  await own.move(0, 1, 16);
  expect((await table.get({ id: 1 })).row.doc).toHaveLength(doc.length);
  expect(await own.client.query('SELECT size(o.doc) AS n FROM old o')).toEqual([{ n: doc.length }]);
  await table.delete({ id: 1 });
  expect(await table.get({ id: 1 })).toBeUndefined();
});
