// Heavy but legal use, all at once. Each kind repeats until the time is up, and must succeed at least once.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { connect } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Store } from '../../client/index.js';
import { encodeFrame } from '../../rpc/frames.js';
import { LIMITS } from '../../model/limits.js';
import { Call } from '../../proto/gen/kvstore/v1/store.js';
import { StreamServiceService, SubscribeRequest } from '../../proto/gen/kvstore/v1/streams.js';
import { below, pick, type Random } from '../../runtime/random.js';
import { DATA_PATH } from '../../storage-node/api/http/http-service.js';
import { OPCODE } from '../../storage-node/api/http/opcodes.js';
import { frame } from '../../storage-node/api/http/testing/wire-client.js';
import { type CappedStore, MIB } from './capped-store.js';
import { GrpcDoor, HttpDoor, stall } from './doors.js';

export interface Scene {
  readonly store: CappedStore;
  /** Its own, so that one kind of use does not queue behind another in the client. */
  readonly client: Store;
  readonly random: Random;
  /** The size of the table that is sorted. */
  readonly sortMib: number;
  /** For one of many requests at once: gives undefined if it is refused, and notes the refusal. */
  readonly tolerate: <T>(request: Promise<T>) => Promise<T | undefined>;
}

const PICTURES = 8;
const STALL_MS = 12_000;
const SORTED_ROW_BYTES = 16 * 1024;
const NEARLY_A_ROW = LIMITS.rowBytes - 64;
const ONCE = { retry: { maxAttempts: 1 } };

const times = <T>(count: number, make: (i: number) => T) => Array.from({ length: count }, (_, i) => make(i));
const picture = (id: number) => Buffer.alloc(MIB, id + 1);
const sortedRows = (sortMib: number) => (sortMib * MIB) / SORTED_ROW_BYTES;

export async function prepare(client: Store, sortMib: number): Promise<void> {
  for (const table of ['big', 'dense', 'sorted', 'indexed']) {
    await client.execute(
      `CREATE TABLE ${table} (g INTEGER, id INTEGER, text STRING, doc JSON, PRIMARY KEY (SHARD(g), id))`,
    );
  }
  await client.execute('CREATE INDEX tags ON indexed (doc[] AS STRING)');
  for (let id = 0; id < PICTURES; id++) await client.keys.put(`/pictures/${id}`, picture(id));
  await client.table('big').put({ g: 0, id: 0, text: 'p'.repeat(NEARLY_A_ROW) });
  for (let g = 0; 256 * g < sortedRows(sortMib); g++) {
    const rowOf = (id) => ({ g, id, text: String(((256 * g + id) * 7919) % 1_000_003).padEnd(SORTED_ROW_BYTES, '.') });
    await client.table('sorted').batch(times(256, (id) => ({ put: rowOf(id) })));
  }
}

async function withDoor<T>({ store, random }: Scene, use: (door: GrpcDoor | HttpDoor) => Promise<T>): Promise<T> {
  if (below(random, 2) === 0) return use(new HttpDoor(store.httpEndpoint));
  const door = new GrpcDoor(store.endpoint);
  return use(door).finally(() => door.client.close());
}

/** Counts those that succeed. */
async function atOnce({ tolerate }: Scene, count: number, request: (i: number) => Promise<unknown>): Promise<number> {
  const outcomes = await Promise.all(times(count, (i) => tolerate(request(i).then(() => true))));
  return outcomes.filter(Boolean).length;
}

/** Each gives the number of its requests that succeeded. */
export const HEAVY_USE: Record<string, (scene: Scene) => Promise<number>> = {
  'rows of 16 MiB': (scene) =>
    atOnce(scene, 4, (i) => {
      const row = { g: 1, id: i, text: pick(scene.random, ['a', 'b']).repeat(NEARLY_A_ROW) };
      return i === 0 ? scene.client.table('big').put(row) : withDoor(scene, (door) => door.put('big', row));
    }),

  'batches of 1,000 rows and 32 MiB': (scene) =>
    atOnce(scene, 2, (i) => {
      const text = 'c'.repeat(Math.floor(LIMITS.batchBytes / LIMITS.batchOperations) - 16);
      const rows = times(LIMITS.batchOperations, (id) => ({ g: 2 + i, id, text }));
      return withDoor(scene, (door) => door.batch('big', rows));
    }),

  'rows and batches of the most values': (scene) =>
    atOnce(scene, 2, async (id) => {
      const reading = new Map([['x', 1]]);
      const doc = Array(Math.floor(LIMITS.rowValues / 6) - 20).fill(reading);
      await withDoor(scene, (door) =>
        door.batch(
          'dense',
          [2 * id, 2 * id + 1].map((id) => ({ g: 0, id, doc })),
        ),
      );
      await withDoor(scene, (door) => door.get('dense', { g: 0, id: 2 * id }));
    }),

  'rows of the most index entries': (scene) =>
    atOnce(scene, 2, (id) => {
      const round = below(scene.random, 1000);
      const doc = times(LIMITS.indexEntriesPerRow, (n) => `${round}/${n}`.padEnd(1600, '-'));
      return scene.client.table('indexed').put({ g: 0, id, doc });
    }),

  '1,000 gets of 1 MiB': (scene) =>
    atOnce(scene, 1000, async () => {
      const id = below(scene.random, PICTURES);
      const { value } = await scene.client.keys.get(`/pictures/${id}`, ONCE);
      assert(value.length === MIB && value[0] === id + 1 && value.at(-1) === id + 1, 'A get gave another value.');
    }),

  '30 gets of 16 MiB': (scene) => atOnce(scene, 30, () => withDoor(scene, (door) => door.get('big', { g: 0, id: 0 }))),

  'scans of whole pages': (scene) =>
    atOnce(scene, 100, async () => {
      for await (const _ of scene.client.table('sorted').scan({ pageSize: LIMITS.pageRecords, ...ONCE })) break;
    }),

  sorts: (scene) =>
    atOnce(scene, 1, async () => {
      let [count, last] = [0, ''];
      for await (const { text } of scene.client.query('SELECT * FROM sorted ORDER BY text', { timeoutMs: 600_000 })) {
        assert(text >= last, 'A sort gave rows out of order.');
        [count, last] = [count + 1, text];
      }
      assert.equal(count, sortedRows(scene.sortMib));
    }),

  async 'stalled readers'({ store }) {
    const doors = times(3, () => new GrpcDoor(store.endpoint));
    const get = (id) => ({
      $case: 'keyGet',
      value: { key: { major: ['pictures', String(id % PICTURES)], minor: [] } },
    });
    const calls = times(300, (id) =>
      encodeFrame(Call, Call.fromPartial({ id: id + 1, timeoutMs: STALL_MS, request: get(id) })),
    );
    const { path, requestSerialize } = StreamServiceService.subscribe;
    const everything = SubscribeRequest.fromPartial({ stream: { allTables: true } });
    const streams = doors.flatMap((door) => [
      door.stream(Buffer.concat(calls)),
      door.client.makeServerStreamRequest(path, requestSerialize, (bytes) => bytes, everything).on('error', () => {}),
    ]);
    for (const stream of streams) stall(stream);
    const [host, port] = store.httpEndpoint.split(':');
    const body = frame({ o: OPCODE.get, n: 'big', t: STALL_MS }, { k: { g: 0, id: 0 } });
    const head = `POST ${DATA_PATH} HTTP/1.1\r\nhost: store\r\nx-nosql-request-id: 1\r\ncontent-length: ${body.length}\r\n\r\n`;
    const sockets = times(3, () => connect(Number(port), host).pause());
    await Promise.all(sockets.map((socket) => once(socket, 'connect')));
    for (const socket of sockets) socket.on('error', () => {}).write(Buffer.concat([Buffer.from(head), body]));
    await sleep(STALL_MS);
    for (const stream of streams) stream.cancel();
    for (const socket of sockets) socket.destroy();
    for (const door of doors) door.client.close();
    // Others get a spell without them.
    await sleep(STALL_MS);
    return streams.length + sockets.length;
  },
};
