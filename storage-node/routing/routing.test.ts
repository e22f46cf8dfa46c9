import { expect, onTestFinished, test } from 'vitest';
import { KVStoreError } from '../../model/errors.js';
import { systemClock } from '../../runtime/clock.js';
import { Listeners } from '../../runtime/listeners.js';
import { systemRandom } from '../../runtime/random.js';
import { silentLogger } from '../../runtime/testing/silent-logger.js';
import { PeerCalls } from './peer-calls.js';
import { HERE } from './routes.js';
import { MemoryNetwork } from './testing/memory-network.js';

const SHARDS = [
  ['ash', 'elm'],
  ['fir', 'oak', 'yew'],
];
const [encode, decode] = [(text) => Buffer.from(text), (bytes) => bytes.toString()];
const ask = {
  path: '/ask',
  requestSerialize: encode,
  requestDeserialize: decode,
  responseSerialize: encode,
  responseDeserialize: decode,
};
const patient = () => ({ deadlineMs: systemClock.monotonicMs() + 60_000 });

class PlainCalls extends PeerCalls {
  actorOf = (pass) => pass;
}

/** Each node's address is its name, and it answers with that unless `handler` is given. */
function storeOf(handler = (name) => name) {
  const network = new MemoryNetwork();
  const listeners = new Listeners();
  const shards = SHARDS.map((names, shard) => ({
    shard,
    master: names[0],
    peers: names.map((name) => ({ name, peerAddress: name })),
  }));
  const topology = { current: { shards }, onChange: (listener) => listeners.add(listener) };
  const nodes = {};
  for (const { shard, peers } of shards) {
    for (const { name } of peers) {
      const role = { onRoleChange: () => () => {} };
      const context = {
        self: { storeUid: 'grove', shard, name },
        shard: role,
        topology,
        clock: systemClock,
        random: systemRandom,
        logger: silentLogger,
      };
      const calls = new PlainCalls(
        context,
        network.join(name, (_, { relay }) => ({ name, relay })),
      );
      calls.serve({ ask }, { ask: (_request, _deadlineMs, actor) => handler(name, actor) });
      onTestFinished(() => calls.close());
      nodes[name] = Object.assign(calls, { role });
    }
  }
  function elect(shard, name) {
    shards[shard].master = name;
    listeners.notify();
  }
  return { network, shards, elect, ...nodes };
}

test("a node takes replication's word over the operator's for its own shard", () => {
  const { fir, oak } = storeOf();
  expect(fir.routes.masterOf(1)).toBeUndefined();
  expect([oak.routes.masterOf(0), oak.routes.masterOf(1), oak.routes.masterOf(2)]).toEqual(['ash', 'fir', undefined]);
  oak.role.masterAddress = 'yew';
  expect(oak.routes.masterOf(1)).toBe('yew');
  oak.role.masterEpoch = 4;
  expect(oak.routes.masterOf(1)).toBe(HERE);
  expect(oak.routes.otherMasters()).toEqual(['ash']);
});

test('a forwarded read goes to the replicas, and to the master last if it may', () => {
  const { routes } = storeOf().ash;
  const next = (kind, ...tried) => routes.readerOf(1, { kind }, new Set(tried));
  expect([next('none-required'), next('none-required')]).toEqual(['oak', 'yew']);
  expect(next('none-required', 'oak', 'yew')).toBe('fir');
  expect(next('none-required-no-master', 'oak', 'yew')).toBeUndefined();
});

test('a call leaves a frozen master as soon as there is another', async () => {
  const { network, elect, ash } = storeOf();
  network.frozen.add('fir');
  const answer = ash.call(1, ask, '', patient());
  elect(1, 'yew');
  expect(await answer).toBe('yew');
  expect(network.sentTo).toEqual(['fir', 'yew']);
});

test('a forwarded request is given up when its frozen master is deposed', async () => {
  const { network, elect, ash } = storeOf();
  const forwarder = ash.openForwarder();
  forwarder.refresh();
  network.frozen.add('fir');
  const stuck = forwarder.send('fir', {}, patient(), 'direct', 1);
  elect(1, 'oak');
  forwarder.refresh();
  await expect(stuck).rejects.toMatchObject({ code: 'UNAVAILABLE', mayHaveApplied: true });
  expect(await forwarder.send('oak', {}, patient(), 'relay', 1)).toEqual({ name: 'oak', relay: true });
});

test('a passing error is tried again, and the last one tells of any attempt that may have applied', async () => {
  const errors = [new KVStoreError('NOT_MASTER', '', { mayHaveApplied: true }), new KVStoreError('WRONG_SHARD', '')];
  const { network, ash } = storeOf(() => Promise.reject(errors.shift()));
  await expect(ash.call(1, ask, '', patient())).rejects.toMatchObject({ code: 'WRONG_SHARD', mayHaveApplied: true });
  expect(network.sentTo).toEqual(['fir', 'fir']);
});

test('a call carries its user, and is refused at an address that another shard has taken', async () => {
  const { shards, ash } = storeOf((_, actor) => JSON.stringify(actor));
  const actor = { userId: 7, revision: 2, digest: 91, token: 'acorn' };
  expect(JSON.parse(await ash.call(1, ask, '', { ...patient(), actor }))).toEqual(actor);
  shards[1].peers[1].peerAddress = 'elm';
  await expect(ash.callNode(1, 'oak', ask, '', patient().deadlineMs)).rejects.toThrow('another shard or store');
});

test('every node that answers is heard once', async () => {
  const { network, elm } = storeOf();
  network.leave('oak');
  const answers = await elm.callEveryNode(ask, '', patient().deadlineMs);
  expect(answers.map(({ shard, response }) => `${shard} ${response}`)).toEqual(['0 elm', '0 ash', '1 fir', '1 yew']);
});
