// The HTTP port, with what no SDK would send.
import { connect } from 'node:net';
import { text } from 'node:stream/consumers';
import { expect, test } from 'vitest';
import { seededRandom } from '../../runtime/random.js';
import { decodeNson } from '../../storage-node/api/http/nson-reader.js';
import { OPCODE } from '../../storage-node/api/http/opcodes.js';
import { ERROR } from '../../storage-node/api/http/refusal.js';
import { MAX_BODY_BYTES } from '../../storage-node/api/http/request-body.js';
import {
  FUZZED_TABLE,
  SAMPLES,
  withSpoiledBytes,
  withSpoiledField,
} from '../../storage-node/api/http/testing/mutations.js';
import { nested, wrapped } from '../../storage-node/api/http/testing/raw-nson.js';
import { call, frame, post, startPost } from '../../storage-node/api/http/testing/wire-client.js';
import { shareStore } from '../support/shared-store.js';
import { PATIENT_MS } from '../support/store.js';

const MIB = Buffer.alloc(1024 * 1024);

let store;
let endpoint;
shareStore({}, async (started) => {
  store = started;
  endpoint = store.httpEndpoint;
  await store.client.execute(FUZZED_TABLE);
});

/** An answer in the form from before NSON starts with its code. */
const codeIn = (answer) => (answer[0] === ERROR.serialVersion ? answer[0] : decodeNson(answer).get('e'));
const codeOf = async (body) => codeIn(await post(endpoint, body));

async function exchange(request) {
  const [host, port] = endpoint.split(':');
  const socket = connect(Number(port), host);
  socket.write(`${request}\r\nHost: ${host}\r\nConnection: close\r\n\r\n`);
  return text(socket);
}

test('it names its versions, and answers other requests in words', async () => {
  expect(await exchange('HEAD /V2/nosql/data HTTP/1.1')).toMatch(/200 OK.*serial-version: 5\r.*kv=\S+ features=1\r/s);
  expect(await exchange('GET / HTTP/1.1')).toMatch(/404.*POST to \/V2\/nosql\/data/s);
  expect(await exchange('POST /V2/nosql/data HTTP/1.1')).toMatch(/400.*x-nosql-request-id is missing/s);
  expect(await exchange('GET /V2/nosql/security/login HTTP/1.1\r\nAuthorization: Basic YTpi')).toMatch(
    /400.*store is open/s,
  );
});

test('an SDK of another version is told to step down', async () => {
  for (const version of [2, 3, 5]) expect(await codeOf(Buffer.of(0, version, 2, 0x7f))).toBe(ERROR.serialVersion);
  const prepare = (qv) => codeOf(frame({ o: OPCODE.prepare }, { qv, st: 'SELECT * FROM fuzz' }));
  expect(await Promise.all([3, 6, 7].map(prepare))).toEqual([0, 0, ERROR.queryVersion]);
  expect(await codeOf(frame({ o: 16 }, {}))).toBe(ERROR.unknownOperation);
});

test('seeded fuzzing gets an answer to every request, and none is a fault of the node', async () => {
  const { master } = await store.settled();
  expect(await Promise.all(SAMPLES.map(codeOf))).toEqual(SAMPLES.map(() => 0));
  const seen = new Set();
  const fuzz = async (seed) => {
    const random = seededRandom(seed);
    for (let round = 0; round < 300; round++) {
      const body = round % 4 === 0 ? withSpoiledBytes(random) : withSpoiledField(random);
      const code = await codeOf(body);
      // The codes from 50 on blame the store, which is fair only if the request's timeout is what was spoiled.
      const hurried = () => !(decodeNson(body.subarray(2)).get('h').get('t') >= PATIENT_MS);
      expect(code < 50 || hurried(), `seed ${seed}, round ${round}: code ${code}`).toBe(true);
      seen.add(code);
    }
  };
  await Promise.all([1, 2, 3, 4, 5, 6].map(fuzz));
  expect([...seen]).toEqual(expect.arrayContaining([0, ERROR.illegalArgument, ERROR.malformed, ERROR.tableNotFound]));
  expect((await store.settled()).master.pid).toBe(master.pid);
});

test('truncated and deeply nested bodies are refused', async () => {
  for (const length of [0, 1, 2, 20]) expect(await codeOf(SAMPLES[0].subarray(0, length))).toBe(ERROR.malformed);
  expect(await codeOf(Buffer.concat([Buffer.of(0, 4), wrapped(nested(1_000_000))]))).toBe(ERROR.illegalArgument);
});

test('an oversized body is refused before it is sent if its length is stated, and otherwise at the limit', async () => {
  const stated = startPost(endpoint, { 'content-length': MAX_BODY_BYTES + 1 });
  stated.sent.flushHeaders();
  expect(codeIn(await stated.answer)).toBe(ERROR.requestTooLarge);
  stated.sent.destroy();

  const unending = startPost(endpoint);
  for (let bytes = 0; bytes <= MAX_BODY_BYTES; bytes += MIB.length) unending.sent.write(MIB);
  expect(codeIn(await unending.answer)).toBe(ERROR.requestTooLarge);
  unending.sent.destroy();
});

test('a range too large for one transaction is deleted in parts', async () => {
  await store.client.execute('CREATE TABLE wide (g INTEGER, id STRING, PRIMARY KEY (SHARD(g), id))');
  const table = store.client.table('wide');
  // Their keys come to more than one transaction may write.
  for (let batch = 0; batch < 7; batch++) {
    await table.batch(Array.from({ length: 1000 }, (_, i) => ({ put: { g: 1, id: `${batch}/${i}`.padEnd(7500) } })));
  }
  const counts = [];
  for (let ck; counts.length === 0 || ck; ) {
    const part = await call(endpoint, { o: OPCODE.multiDelete, n: 'wide', t: PATIENT_MS }, { k: { g: 1 }, ck });
    counts.push(part.get('nd'));
    ck = part.get('ck');
  }
  expect(counts).toEqual([...Array(7).fill(1000), 0]);
});
