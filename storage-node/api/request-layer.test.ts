import { Registry } from 'prom-client';
import { expect, test, vi } from 'vitest';
import { KVStoreError } from '../../model/errors.js';
import { systemClock } from '../../runtime/clock.js';
import { silentLogger } from '../../runtime/testing/silent-logger.js';
import { budgetsOn } from '../../test/support/budgets.js';
import { MemoryNetwork } from '../routing/testing/memory-network.js';
import { Peers } from '../tables/peers.js';
import { RequestLayer } from './request-layer.js';

const never = () => () => {};

/** The master of shard 0, in a store whose shard 1 has none. A put runs `run` on the shard that it names. */
function layerOf(run) {
  const metrics = new Registry();
  const context = {
    self: { storeUid: 'store', shard: 0, name: 'a' },
    shard: { masterEpoch: 1, onRoleChange: never },
    topology: { current: { shards: [] }, onChange: never },
    clock: systemClock,
    logger: silentLogger,
    metrics,
    ...budgetsOn(systemClock),
  };
  const peers = new Peers(context, new MemoryNetwork().join('a'));
  const tables = { partitionMap: { owners: [0, 1] }, onChange: never, peers };
  const layer = new RequestLayer(context, tables, {
    put: (request) => ({ shard: request.shard, run: () => run(request) }),
  });
  async function put({ shard = 0, ...inbound } = {}) {
    const defaults = { entry: 'client', timeoutMs: 60_000, routed: false, sizeBytes: 1, caller: { cancelled: false } };
    const { result } = await layer.handle(
      { $case: 'put', value: { shard, requestId: undefined } },
      { ...defaults, ...inbound },
    );
    return result.value;
  }
  return { put, metrics };
}

test('past its capacity a node refuses at once, and has room again when the others finish', async () => {
  let release;
  const held = new Promise((resolve) => (release = resolve));
  const { put, metrics } = layerOf(() => held);
  const admitted = Array.from({ length: 8192 }, () => put());
  expect(await put()).toMatchObject({ code: 'OVERLOADED', retryable: true, mayHaveApplied: false });
  expect(await metrics.metrics()).toContain('kvstore_requests_in_flight 8192');
  release('done');
  expect(new Set([...(await Promise.all(admitted)), await put()])).toEqual(new Set(['done']));
  expect(await metrics.metrics()).toMatch(
    /total{method="put",code="OVERLOADED"} 1\n.*total{method="put",code="OK"} 8193/,
  );
});

test('large requests wait for memory and then are refused, and small ones pass them', async () => {
  let release;
  const held = new Promise((resolve) => (release = resolve));
  const { put } = layerOf(() => held);
  const large = (timeoutMs) => put({ sizeBytes: 60e6, timeoutMs });
  const admitted = [large(60_000), put()];
  expect(await large(5)).toMatchObject({ code: 'OVERLOADED', limit: 'NODE_MEMORY', mayHaveApplied: false });
  expect(await put({ sizeBytes: 200e6 })).toMatchObject({ code: 'LIMIT_EXCEEDED', limit: 'NODE_MEMORY' });
  admitted.push(large(60_000));
  release('done');
  expect(await Promise.all(admitted)).toEqual(['done', 'done', 'done']);
});

test('requests that wait for a shard with no master leave room for the others, and go when their caller does', async () => {
  const { put } = layerOf(() => 'done');
  const caller = { cancelled: false };
  const waiting = Array.from({ length: 2048 }, () => put({ shard: 1, caller }));
  expect(await put({ shard: 1 })).toMatchObject({ code: 'OVERLOADED' });
  expect(await put()).toBe('done');
  caller.cancelled = true;
  expect((await Promise.all(waiting))[0]).toMatchObject({ code: 'UNAVAILABLE', mayHaveApplied: false });
});

test('a write is given an id and retried under it, unless another node forwarded it', async () => {
  const ids = [];
  const { put } = layerOf(({ requestId }) => {
    if (ids.push(requestId) % 3 === 0) return 'done';
    throw new KVStoreError('NOT_MASTER', 'deposed', { mayHaveApplied: true });
  });
  expect(await put()).toBe('done');
  expect(ids).toMatchObject(Array(3).fill({ clientId: ids[0].clientId, number: 1 }));
  expect(await put({ entry: 'peer' })).toMatchObject({ code: 'NOT_MASTER', mayHaveApplied: true });
});

test('a bug is reported as INTERNAL, and as a write that may have applied', async () => {
  const { put } = layerOf(vi.fn().mockRejectedValue(new TypeError('oops')));
  expect(await put()).toMatchObject({ code: 'INTERNAL', retryable: false, mayHaveApplied: true });
});
