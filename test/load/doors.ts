// The same requests by plain gRPC and by HTTP, with none of the client library's checks or retries in between.
import { Client, credentials } from '@grpc/grpc-js';
import { GRPC_OPTIONS } from '../../rpc/channel-options.js';
import { ttlToWire } from '../../rpc/policies.js';
import { encodeValue } from '../../model/wire-value.js';
import * as query from '../../proto/gen/kvstore/v1/query.js';
import { ReturnPrevious } from '../../proto/gen/kvstore/v1/request.js';
import * as rows from '../../proto/gen/kvstore/v1/rows.js';
import * as schema from '../../proto/gen/kvstore/v1/schema.js';
import { StoreServiceService } from '../../proto/gen/kvstore/v1/store.js';
import { OPCODE } from '../../storage-node/api/http/opcodes.js';
import { call, post, responseOf } from '../../storage-node/api/http/testing/wire-client.js';
import { PATIENT_MS } from '../support/store.js';

/** A row or key is a plain object of the model's values. Each method rejects with the refusal. */
export interface Door {
  readonly name: 'gRPC' | 'HTTP';
  put(table: string, row: object, ttlDays?: number): Promise<unknown>;
  get(table: string, key: object): Promise<unknown>;
  batch(table: string, rows: object[], returnPrevious?: boolean): Promise<unknown>;
  query(statement: string): Promise<unknown>;
  /** Resolves when the statement has been carried out, or without `wait` when it has been accepted. */
  define(statement: string, wait?: boolean): Promise<unknown>;
  /** As the whole message or body. */
  send(bytes: Buffer): Promise<unknown>;
}

const wired = (object) => encodeValue(new Map(Object.entries(object)));
const asIs = (bytes) => bytes;

/** Reads one message and no more. Until the first is read, the library takes all that comes. */
export const stall = (stream) => stream.once('data', () => stream.pause());

export class GrpcDoor implements Door {
  readonly name = 'gRPC';
  readonly client: Client;

  constructor(endpoint: string) {
    const options = { ...GRPC_OPTIONS, 'grpc.use_local_subchannel_pool': 1, 'grpc.enable_http_proxy': 0 };
    this.client = new Client(endpoint, credentials.createInsecure(), options);
  }

  call(method: string, request: object, serialize = StoreServiceService[method].requestSerialize) {
    const { path, responseDeserialize } = StoreServiceService[method];
    return new Promise((resolve, reject) => {
      const done = (error, response) => (error ? reject(error) : resolve(response));
      this.client.makeUnaryRequest(
        path,
        serialize,
        responseDeserialize,
        request,
        { deadline: Date.now() + PATIENT_MS },
        done,
      );
    });
  }

  put(table, row, ttlDays) {
    const expiry = ttlDays && { $case: 'ttl', value: ttlToWire({ count: ttlDays, unit: 'DAYS' }) };
    return this.call('put', rows.PutRequest.fromPartial({ table, row: wired(row), expiry }));
  }

  get(table, key) {
    return this.call('get', rows.GetRequest.fromPartial({ table, key: wired(key) }));
  }

  batch(table, all, returnPrevious = false) {
    const putOf = (row) => ({ table, row: wired(row), returnPrevious: returnPrevious ? ReturnPrevious.ALL : 0 });
    const writes = all.map((row) => ({ operation: { $case: 'put', value: putOf(row) } }));
    return this.call('batch', rows.BatchRequest.fromPartial({ writes }));
  }

  query(value) {
    return this.call('query', query.QueryRequest.fromPartial({ source: { $case: 'statement', value } }));
  }

  async define(statement, wait = true) {
    const request = schema.SubmitRequest.fromPartial({ statement, waitMs: wait ? PATIENT_MS : 0 });
    const { operation } = await this.call('submit', request);
    if (operation.failure) throw new Error(operation.failure.message);
  }

  send(bytes) {
    return this.call('put', bytes, asIs);
  }

  /** Sends one message on a multiplexed stream. */
  stream(frame: Buffer) {
    const stream = this.client.makeBidiStreamRequest(StoreServiceService.multiplex.path, asIs, asIs);
    stream.on('error', () => {}).write(frame);
    return stream;
  }
}

export class HttpDoor implements Door {
  readonly name = 'HTTP';

  constructor(readonly endpoint: string) {}

  call(o: number, n: string | undefined, payload) {
    return call(this.endpoint, { o, n, t: PATIENT_MS }, payload);
  }

  put(table, l, ttlDays) {
    return this.call(OPCODE.put, table, { l, tt: ttlDays && `${ttlDays} DAYS` });
  }

  get(table, k) {
    return this.call(OPCODE.get, table, { k });
  }

  batch(table, all, rr = false) {
    return this.call(OPCODE.writeMultiple, table, { os: all.map((l) => ({ o: OPCODE.put, l, rr })) });
  }

  query(st) {
    return this.call(OPCODE.query, undefined, { qv: 4, st });
  }

  async define(statement, wait = true) {
    let state = await this.call(OPCODE.systemRequest, undefined, { st: Buffer.from(statement) });
    while (wait && state.get('ta') === 1)
      state = await this.call(OPCODE.systemStatus, undefined, { od: state.get('od') });
  }

  async send(bytes) {
    return responseOf(await post(this.endpoint, bytes));
  }
}
