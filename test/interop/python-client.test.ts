// A Python client, generated from proto/ alone.
import { execFile } from 'node:child_process';
import { readdir, readFile } from 'node:fs/promises';
import { promisify } from 'node:util';
import { expect, test } from 'vitest';
import { shareStore } from '../support/shared-store.js';
import { installPython } from './packages.js';

const GRPC_VERSION = '1.85.1';
const PACKAGES = ['grpcio-tools', 'grpcio-reflection', 'grpcio-health-checking'].map(
  (name) => `${name}==${GRPC_VERSION}`,
);

const run = promisify(execFile);

let store;
let interpreter;
shareStore({ shards: 2, replicas: 3 }, async (started) => {
  store = started;
  interpreter = await installPython(`grpc-${GRPC_VERSION}`, PACKAGES);
  const protos = (await readdir('proto/kvstore/v1')).map((name) => `proto/kvstore/v1/${name}`);
  const outputs = [`--python_out=${store.directory}`, `--grpc_python_out=${store.directory}`];
  await run(interpreter, ['-m', 'grpc_tools.protoc', '-Iproto', ...outputs, ...protos]);
});

async function python(...args) {
  const env = {
    ...process.env,
    PYTHONPATH: store.directory,
    KVSTORE_ENDPOINT: store.endpoint,
    no_grpc_proxy: '127.0.0.1',
  };
  return (await run(interpreter, args, { env })).stdout;
}

test('it puts and gets on both shards through one replica, and finds health and reflection there', async () => {
  const { replicas } = await store.settled(1);
  const ids = Array.from({ length: 20 }, (_, id) => id);
  expect(JSON.parse(await python('test/interop/generated_client.py', replicas[0].endpoint))).toMatchObject({
    ids,
    streamed: ids,
    typed: {
      mapValue: {
        fields: [
          { name: 'id', value: { longValue: '7' } },
          { name: 'at', value: { timestampValue: '2024-01-01T00:00:00.000000001Z' } },
        ],
      },
    },
    error: {
      status: 'INVALID_ARGUMENT',
      'kvstore-code': 'SYNTAX_ERROR',
      'kvstore-retryable': 'false',
      'kvstore-may-have-applied': 'false',
      'kvstore-position': '2:1',
    },
    health: 'SERVING',
    services: ['grpc.health.v1.Health', 'kvstore.v1.StoreService', 'kvstore.v1.StreamService'],
    reflected: 3,
  });
  expect(await store.client.table('py').scan()).toHaveLength(20);
});

test('the example prints what its comments say', async () => {
  const path = 'examples/put_and_get.py';
  const promised = [...(await readFile(path, 'utf8')).matchAll(/# => (.*)/g)].map(([, line]) => `${line}\n`);
  expect(await python(path)).toBe(promised.join(''));
});
