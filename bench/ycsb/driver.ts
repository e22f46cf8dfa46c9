// The process that loads kvstore: `driver.js client|unary|http ENDPOINT [CREDENTIALS]`. It takes tasks on stdin.
import { createInterface } from 'node:readline';
import { credentials as grpcCredentials } from '@grpc/grpc-js';
import { connect } from '../../client/index.js';
import { GRPC_OPTIONS } from '../../rpc/channel-options.js';
import { KeyGetRequest, KeyPutRequest } from '../../proto/gen/kvstore/v1/keys.js';
import { StoreServiceClient } from '../../proto/gen/kvstore/v1/store.js';
import { type Binding, perform } from './perform.js';

const TIMEOUT_MS = 60_000;
const [way = '', endpoint = '', credentials] = process.argv.slice(2);

const pathOf = (key: string) => ({ major: [key], minor: [] });

const BINDINGS: Record<string, () => Binding | Promise<Binding>> = {
  client() {
    const { keys } = connect({ endpoint, credentials, timeoutMs: TIMEOUT_MS });
    return {
      get: async (key) => (await keys.get(pathOf(key)))?.value,
      put: (key, value) => keys.put(pathOf(key), value),
      async scan(from, pageSize) {
        for await (const { items } of keys
          .scan({ range: { start: { value: from, inclusive: true } }, pageSize })
          .pages()) {
          return items.map(({ key, value }) => [key.major.join(), value] as const);
        }
        return [];
      },
    };
  },

  unary() {
    const client = new StoreServiceClient(endpoint, grpcCredentials.createInsecure(), GRPC_OPTIONS);
    return {
      get: (key) =>
        new Promise((resolve, reject) => {
          const request = KeyGetRequest.fromPartial({ key: pathOf(key) });
          client.keyGet(request, (error, response) => (error ? reject(error) : resolve(response.entry?.value)));
        }),
      put: (key, value) =>
        new Promise((resolve, reject) => {
          const request = KeyPutRequest.fromPartial({ key: pathOf(key), value });
          client.keyPut(request, (error, response) => (error ? reject(error) : resolve(response)));
        }),
    };
  },

  /** The protocol has no raw keys, so the records are rows. */
  async http() {
    const { Consistency, NoSQLClient, ServiceType } = (await import('oracle-nosqldb')).default;
    const client = new NoSQLClient({
      serviceType: ServiceType.KVSTORE,
      endpoint: `http://${endpoint}`,
      consistency: Consistency.ABSOLUTE,
      timeout: TIMEOUT_MS,
    });
    await client.tableDDL('CREATE TABLE records (id STRING, data BINARY, PRIMARY KEY (id))', { complete: true });
    return {
      get: async (id) => (await client.get<{ id: string; data: Buffer }>('records', { id })).row?.data,
      put: (id, data) => client.put('records', { id, data }),
    };
  },
};

const binding = await BINDINGS[way]?.();
if (!binding) throw new Error(`There is no way to reach the store by "${way}".`);
for await (const line of createInterface({ input: process.stdin })) {
  console.log(JSON.stringify(await perform(binding, JSON.parse(line))));
}
process.exit(0);
