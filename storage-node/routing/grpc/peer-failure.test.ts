import { promisify } from 'node:util';
import { Client, Metadata, Server, ServerCredentials } from '@grpc/grpc-js';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { KVStoreError } from '../../../model/errors.js';
import { plainDial } from '../../../rpc/dial.js';
import { failureOf } from '../../../rpc/failures.js';
import { asIs } from '../../../rpc/frames.js';
import { peerStatusOf, reportedError } from './peer-failure.js';

const RELEASE_TRAILER = 'kvstore-failure-bin';
const details = { mayHaveApplied: true, limit: 'ROW_SIZE', position: { line: 3, column: 14 } };
const plain = { code: 'LIMIT_EXCEEDED', message: '100% of "größe"\n%41 is taken.', ...details };
const error = new KVStoreError(plain.code, plain.message, details);

const server = new Server();
let client, answer;
beforeAll(async () => {
  server.register('/test/Fail', (_, respond) => respond(answer), asIs, asIs, 'unary');
  const port = await promisify(server.bindAsync.bind(server))('127.0.0.1:0', ServerCredentials.createInsecure());
  client = plainDial(Client, `127.0.0.1:${port}`);
});
afterAll(() => {
  client.close();
  server.forceShutdown();
});

function across(status) {
  answer = status;
  return new Promise((resolve) => client.makeUnaryRequest('/test/Fail', asIs, asIs, Buffer.alloc(0), resolve));
}

test('an error crosses whole in the trailers that clients get too', async () => {
  const status = peerStatusOf(error);
  status.metadata.remove(RELEASE_TRAILER);
  expect(failureOf(reportedError(await across(status)))).toEqual(failureOf(error));
});

test('a node of 0.1.0 finds the trailer that it reads', async () => {
  const { metadata } = await across(peerStatusOf(error));
  expect(JSON.parse(metadata.get(RELEASE_TRAILER)[0])).toEqual(plain);
});

test('the trailer of a node of 0.1.0 is read', async () => {
  const metadata = new Metadata();
  metadata.set(RELEASE_TRAILER, Buffer.from(JSON.stringify(plain)));
  expect(failureOf(reportedError(await across({ code: 3, details: 'cut', metadata })))).toEqual(failureOf(error));
});

test.each(['語', '\u0001'])('a long message of %j is cut, and still arrives', async (character) => {
  const long = new KVStoreError('QUERY_ERROR', character.repeat(100_000));
  expect(reportedError(await across(peerStatusOf(long))).message).toBe(character.repeat(2000));
});

test('a status that no node reported is not taken for an answer', async () => {
  expect(reportedError(await across({ code: 14, details: 'reset' }))).toBeUndefined();
});
