// Seeded fuzzing of the decoders that read what anyone may have sent. NSON has its own, beside its source.
import { afterAll, beforeAll, expect, test } from 'vitest';
import { formatPosition, parsePosition } from '../../client/streams/position.js';
import { decodeCalls, encodeFrame } from '../../rpc/frames.js';
import { KVStoreError } from '../../model/errors.js';
import { formatJson, parseJson } from '../../model/json.js';
import { KEY_TYPES, randomValue } from '../../model/testing/random-values.js';
import { JSON_TYPE } from '../../model/type.js';
import { ValueTally } from '../../model/value-tally.js';
import { decodeValue, encodeAsJson, encodeValue } from '../../model/wire-value.js';
import { Call } from '../../proto/gen/kvstore/v1/store.js';
import { OpenStreamRequest, ReadChangesRequest } from '../../proto/gen/kvstore/v1/streams.js';
import { below, pick, seededRandom } from '../../runtime/random.js';
import { spoil } from '../../runtime/testing/spoil.js';
import { GrpcDoor } from '../load/doors.js';
import { ServedStore } from '../support/served-store.js';

const SEED = Number(process.env.FUZZ_SEED ?? 1);
const ROUNDS = Number(process.env.FUZZ_ROUNDS ?? 10_000);
let store, grpc;

beforeAll(async () => {
  store = await ServedStore.start();
  grpc = new GrpcDoor(store.endpoint);
  await store.client.execute('CREATE TABLE t (id INTEGER, doc JSON, PRIMARY KEY (id))');
  await store.client.table('t').put({ id: 1 });
});

afterAll(async () => {
  grpc.client.close();
  await store.close();
});

/** Each input must be read or be refused with the store's own error, and some of each. */
async function fuzz(samplesOf, read, rounds = ROUNDS) {
  const random = seededRandom(SEED);
  const samples = samplesOf(random);
  const outcomes = { read: 0, refused: 0 };
  for (let round = 0; round < rounds; round++) {
    const bytes = spoil(random, samples);
    try {
      await read(bytes);
      outcomes.read++;
    } catch (error) {
      const code = error instanceof KVStoreError ? error.code : error.metadata?.get('kvstore-code')[0];
      if (!code || code === 'INTERNAL') throw new Error(bytes.toString('hex'), { cause: error });
      outcomes.refused++;
    }
  }
  expect(Math.min(outcomes.read, outcomes.refused)).toBeGreaterThan(rounds / 100);
}

const valuesOf = (random) =>
  Array.from({ length: 200 }, () => {
    const some = () => randomValue(random, pick(random, [...KEY_TYPES, JSON_TYPE, JSON_TYPE, { kind: 'BINARY' }]));
    return new Map([
      ['a', some()],
      ['b', [some(), some()]],
    ]);
  });

test('wire values', () =>
  fuzz(
    (random) => valuesOf(random).map((value) => (below(random, 4) === 0 ? encodeAsJson : encodeValue)(value)),
    (bytes) => {
      const value = decodeValue(bytes, new ValueTally('request'));
      expect(formatJson(decodeValue(encodeValue(value)))).toBe(formatJson(value));
    },
  ));

test('JSON', () =>
  fuzz(
    (random) => valuesOf(random).map((value) => Buffer.from(formatJson(value))),
    (bytes) => parseJson(formatJson(parseJson(bytes.toString(), undefined, new ValueTally('row')))),
  ));

const key = encodeValue(new Map([['id', 1]]));
const REQUESTS = [
  { $case: 'get', value: { table: 't', key } },
  { $case: 'put', value: { table: 't', row: key, requestId: { clientId: 'c', number: 2 ** 40 } } },
  { $case: 'batch', value: { writes: [{ operation: { $case: 'delete', value: { table: 't', key } } }] } },
  { $case: 'scan', value: { table: 't', limit: 5, range: { field: 'id', start: { value: encodeValue(0) } } } },
  { $case: 'keyGet', value: { key: { major: ['a', 'b'], minor: ['c'] } } },
  { $case: 'query', value: { source: { $case: 'statement', value: 'SELECT id FROM t' }, limit: 3 } },
];
const FRAMES = REQUESTS.map((request, i) =>
  encodeFrame(Call, Call.fromPartial({ id: i + 1, timeoutMs: 900, request })),
);

test('frames: a decoder ends, with no more calls than bytes', () => {
  const random = seededRandom(SEED);
  const samples = [...FRAMES, Buffer.concat(FRAMES)];
  let refused = 0;
  for (let round = 0; round < ROUNDS; round++) {
    const frame = spoil(random, samples);
    let calls = 0;
    try {
      decodeCalls(
        frame,
        () => calls++,
        () => calls++,
      );
    } catch {
      refused++;
    }
    expect(calls).toBeLessThanOrEqual(frame.length / 2);
  }
  expect(Math.min(refused, ROUNDS - refused)).toBeGreaterThan(ROUNDS / 100);
});

test('frames: a node answers or refuses each, and ends the stream', () =>
  fuzz(
    () => FRAMES,
    (frame) =>
      new Promise((resolve, reject) => {
        const check = (reply) => reply.includes('failed unexpectedly') && reject(new Error(reply.toString()));
        const stream = grpc.stream(frame).on('data', check).on('error', reject);
        stream.on('status', ({ code }) => code === 0 && resolve()).end();
      }),
    ROUNDS / 10,
  ));

test('stream positions, as the client reads them and as a node follows them', async () => {
  const open = (from) => grpc.call('openStream', OpenStreamRequest.fromPartial({ tables: ['t'], from }));
  const { position } = await open({ $case: 'start', value: true });
  const samples = () => [Buffer.from(formatPosition(position), 'base64url')];
  await fuzz(
    samples,
    async (bytes) => {
      const value = parsePosition(bytes.toString('base64url'));
      const { storeUid, layoutVersion, places } = (await open({ $case: 'position', value })).position;
      const request = { storeUid, layoutVersion, tables: ['t'] };
      for (const after of [...places, ...value.places]) {
        await grpc.call('readChanges', ReadChangesRequest.fromPartial({ ...request, after }));
      }
    },
    ROUNDS / 4,
  );
});
