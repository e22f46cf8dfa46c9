// Durability, consistency and failover, as a client of one shard of three nodes meets them.
import { once } from 'node:events';
import { connect as dial, createServer } from 'node:net';
import { credentials } from '@grpc/grpc-js';
import { afterEach, describe, expect, test } from 'vitest';
import { ACK_POLICIES, SYNC_POLICIES } from '../../model/durability.js';
import { KeyGetRequest, KeyPutRequest } from '../../proto/gen/kvstore/v1/keys.js';
import { StoreServiceClient } from '../../proto/gen/kvstore/v1/store.js';
import { failure, shareStore } from '../support/shared-store.js';
import { eventually, PATIENT_MS } from '../support/store.js';

let store;
let keys;
shareStore({ replicas: 3 }, (started) => {
  store = started;
  keys = store.client.keys;
});

const paused = [];
function pause(...nodes) {
  for (const { pid } of nodes) process.kill(pid, 'SIGSTOP');
  paused.push(...nodes);
}
function resume() {
  for (const { pid } of paused.splice(0)) process.kill(pid, 'SIGCONT');
}
afterEach(resume);

const text = (entry) => entry?.value.toString();

/** A generated client with one address and no retries. */
function thinClient(address) {
  const stub = new StoreServiceClient(address, credentials.createInsecure());
  const call = (method, request) =>
    new Promise((resolve, reject) => {
      const done = (error, response) => (error ? reject(error) : resolve(response));
      stub.makeUnaryRequest(...methodOf(method), request, { deadline: Date.now() + PATIENT_MS }, done);
    });
  return { call, [Symbol.dispose]: () => stub.close() };
}

function methodOf(name) {
  const { path, requestSerialize, responseDeserialize } = StoreServiceClient.service[name];
  return [path, requestSerialize, responseDeserialize];
}

describe('durability', () => {
  const policies = SYNC_POLICIES.flatMap((masterSync) =>
    SYNC_POLICIES.flatMap((replicaSync) => ACK_POLICIES.map((acks) => ({ masterSync, replicaSync, acks }))),
  );

  test('each of the 27 policies writes, for one operation and as the default of a client', async () => {
    await store.settled();
    expect(policies).toHaveLength(27);
    for (const [i, durability] of policies.entries()) {
      const client = store.connect({ durability });
      const writes = [await keys.put(`/own/${i}`, 'x', { durability }), await client.keys.put(`/default/${i}`, 'x')];
      client.close();
      for (const [n, { version }] of writes.entries()) {
        const consistency = { kind: 'version', version, timeoutMs: 1000 };
        expect(await keys.get(`/${['own', 'default'][n]}/${i}`, { consistency })).toMatchObject({ version });
      }
    }
  });

  test('with a replica stopped only ALL fails, and an operation overrides the default', async () => {
    const { replicas } = await store.settled();
    const strict = store.connect({ durability: { masterSync: 'SYNC', replicaSync: 'SYNC', acks: 'ALL' } });
    await strict.keys.put('/strict', 'before');
    pause(replicas[0]);
    const outcomes = await Promise.all(
      policies.map(async (durability, i) => {
        const timeoutMs = durability.acks === 'ALL' ? 1000 : PATIENT_MS;
        const put = strict.keys.put(`/stopped/${i}`, 'x', { durability, timeoutMs });
        return put.then(
          () => 'written',
          ({ retryable }) => (retryable ? 'try again' : 'refused'),
        );
      }),
    );
    expect(outcomes).toEqual(policies.map(({ acks }) => (acks === 'ALL' ? 'try again' : 'written')));

    await eventually('the master knows that the replica is gone', async () => {
      const error = await failure(strict.keys.put('/probe', 'x', { timeoutMs: 500 }));
      return error.code === 'NOT_ENOUGH_REPLICAS' && !error.mayHaveApplied;
    });
    expect(await failure(strict.keys.put('/strict', 'after', { timeoutMs: 300 }))).toMatchObject({ retryable: true });
    expect(text(await keys.get('/strict'))).toBe('before');
  });

  test('a write whose acknowledgements go missing says that it may have applied', async () => {
    const { replicas } = await store.settled();
    const durability = { masterSync: 'SYNC', replicaSync: 'SYNC', acks: 'ALL' };
    await keys.put('/doubt', 'before', { durability });
    pause(replicas[0]);
    const error = await failure(keys.put('/doubt', 'after', { durability, timeoutMs: 500 }));
    resume();
    // On a slow machine the master may have given up on the replica first, and refused the write outright.
    if (error.mayHaveApplied) await eventually('it shows', async () => text(await keys.get('/doubt')) === 'after');
    else expect(text(await keys.get('/doubt'))).toBe('before');
  });

  test('a policy that is not one is refused', async () => {
    const durability = { masterSync: 'FAST', replicaSync: 'SYNC', acks: 'ALL' };
    expect((await failure(keys.put('/a', 'x', { durability }))).message).toMatch(/one of SYNC, WRITE_NO_SYNC, NO_SYNC/);
  });
});

describe('consistency', () => {
  test('absolute, by time with no lag, and by a version that went through JSON all see the latest write', async () => {
    await store.settled();
    for (let i = 0; i < 20; i++) {
      const { version } = await keys.put('/fresh', `${i}`);
      const policies = [
        { kind: 'absolute' },
        { kind: 'time', lagMs: 0, timeoutMs: 1000 },
        { kind: 'version', version, timeoutMs: 1000 },
      ];
      const reads = JSON.parse(JSON.stringify(policies)).map((consistency) => keys.get('/fresh', { consistency }));
      expect((await Promise.all(reads)).map(text)).toEqual([`${i}`, `${i}`, `${i}`]);
    }
  });

  test('with both replicas stopped, only none-required is served', async () => {
    await keys.put('/alone', 'x');
    const { master, replicas } = await store.settled();
    const { keys: direct } = store.connect({ endpoint: master.endpoint, consistency: { kind: 'none-required' } });
    await direct.get('/alone');
    pause(...replicas);
    const reads = ['absolute', 'none-required-no-master'].map((kind) =>
      failure(direct.get('/alone', { consistency: { kind }, timeoutMs: 500 })),
    );
    expect(await Promise.all(reads)).toMatchObject([{ retryable: true }, { retryable: true }]);
    expect(text(await direct.get('/alone'))).toBe('x');
  });

  test('not-the-master is served with the master stopped', async () => {
    await keys.put('/replicas', 'x');
    const { master, replicas } = await store.settled();
    const client = store.connect({ endpoint: replicas[0].endpoint });
    pause(master);
    expect(text(await client.keys.get('/replicas', { consistency: { kind: 'none-required-no-master' } }))).toBe('x');
  });

  test("when a node's consistency timeout runs out, others are tried until the operation's does", async () => {
    await store.settled();
    const bytes = Buffer.from((await keys.put('/ahead', 'now')).version, 'base64url');
    bytes.writeUIntBE(bytes.readUIntBE(7, 6) + 50, 7, 6);
    const consistency = { kind: 'version', version: bytes.toString('base64url'), timeoutMs: 20 };
    const codes = [];
    const retry = (error) => (codes.push(error.code), 0);
    const reading = keys.get('/ahead', { consistency, retry });
    await eventually(
      'every node has had its turn',
      async () => codes.filter((code) => code === 'CONSISTENCY_NOT_MET').length > 3,
    );
    for (let i = 0; i < 50; i++) await keys.put('/ahead', 'later');
    expect(text(await reading)).toBe('later');
  });
});

describe('failover', () => {
  /** Each round of each writer inserts a new key. A retry that ran again would find its own key, and fail. */
  async function underLoad({ master, epoch }, insert, disturb) {
    let [rounds, running] = [0, true];
    const writers = Promise.all(
      Array.from({ length: 16 }, async () => {
        while (running)
          expect(await insert({ major: [`load${epoch}`, `${rounds++}`], minor: [] })).toMatchObject({ success: true });
      }),
    );
    const watching = (async () => {
      await eventually('writes are flowing', async () => rounds > 100);
      disturb(master);
      await eventually('there is a new master', async () => {
        const [shard] = (await store.client.status()).shards;
        return shard.epoch > epoch && shard.replicas.some(({ role }) => role === 'master');
      });
      const before = rounds;
      await eventually('writes flow again', async () => rounds > before + 100);
    })().finally(() => (running = false));
    await Promise.all([writers, watching]);
    expect(await keys.scan({ parent: `/load${epoch}` })).toHaveLength(rounds);
  }

  test.each([
    ['killed', ({ pid }) => process.kill(pid, 'SIGKILL')],
    ['handed over', ({ pid }) => process.kill(pid, 'SIGTERM')],
    ['paused', pause],
  ])('no write fails or applies twice when the master is %s', async (_, disturb) =>
    underLoad(await store.settled(), (key) => keys.put(key, 'x', { ifAbsent: true }), disturb),
  );

  test('a generated client of another node sees no failure when the master is killed', async () => {
    const shard = await store.settled();
    using thin = thinClient(shard.replicas[0].endpoint);
    const condition = { $case: 'ifAbsent', value: true };
    await underLoad(
      shard,
      (key) => thin.call('keyPut', KeyPutRequest.fromPartial({ key, condition })),
      ({ pid }) => process.kill(pid, 'SIGKILL'),
    );
  });

  test('a generated client that repeats a request id gets the first answer', async () => {
    using thin = thinClient(store.endpoint);
    const request = KeyPutRequest.fromPartial({ key: { major: ['once'] }, requestId: { clientId: 'me', number: 1 } });
    const { version } = await thin.call('keyPut', request);
    expect(await thin.call('keyPut', request)).toMatchObject({ version });
    const consistency = { kind: 3 };
    await eventually('a replica has it', async () => {
      const { entry } = await thin.call('keyGet', KeyGetRequest.fromPartial({ key: request.key, consistency }));
      return entry?.version === version;
    });
  });
});

test('behind a tunnel that hides the nodes, the client uses the address it was given', async () => {
  const { replicas, master } = await store.settled();
  const portOf = ({ endpoint }) => endpoint.split(':')[1];
  // What the store says of its addresses is rewritten to a port of this test's, which closes every connection.
  const hidden = createServer((socket) => socket.destroy()).listen(0, '127.0.0.1');
  await once(hidden, 'listening');
  const hiddenAddress = `127.0.0.1:${hidden.address().port}`;
  const addresses = new RegExp(`127.0.0.1:(${[master, ...replicas].map(portOf).join('|')})`, 'g');
  const rewrite = (chunk) => Buffer.from(chunk.toString('latin1').replace(addresses, hiddenAddress), 'latin1');
  const tunnel = createServer((inner) => {
    const outer = dial(Number(portOf(replicas[0])), '127.0.0.1');
    inner
      .on('error', () => {})
      .on('close', () => outer.destroy())
      .pipe(outer);
    outer.on('error', () => {}).on('data', (chunk) => inner.write(rewrite(chunk)));
  }).listen(0, '127.0.0.1');
  await once(tunnel, 'listening');
  const client = store.connect({ endpoint: `127.0.0.1:${tunnel.address().port}` });
  const dialled = once(hidden, 'connection');
  try {
    await eventually('a node has been dialled', () =>
      Promise.race([dialled, client.keys.put('/t', 'x').then(() => false)]),
    );
    client.statistics({ reset: true });
    for (let i = 0; i < 20; i++) await client.keys.put('/t', `${i}`);
    expect(client.statistics().keyPut).toMatchObject({ requests: 20, forwarded: 20 });
  } finally {
    client.close();
    tunnel.close();
    hidden.close();
  }
});
