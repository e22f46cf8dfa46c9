// What can go wrong. Each fault starts at once, and returns the function that ends it, if it lasts.
import { below, pick } from '../../runtime/random.js';
import { DAY_MS, SHADOW } from './counters.js';
import { BROKEN_IMAGE, type SimulatedNode } from './node.js';
import { OPERATOR_HOST } from './operator.js';
import type { World } from './world.js';

type Heal = (() => void) | void;
export type Fault = (world: World, victim: SimulatedNode) => Heal;

const together = (heals: Heal[]) => () => {
  for (const heal of heals) heal?.();
};

const hostsOf = (world: World) => [
  OPERATOR_HOST,
  ...world.nodes.map(({ pod }) => pod.name),
  ...world.clients.map(({ process }) => process.host),
];

/** Cuts every path between the hosts on one side and all the others. */
export function partition(world: World, side: string[], directions = ['in', 'out']) {
  const others = hostsOf(world).filter((host) => !side.includes(host));
  const cuts = side.flatMap((ours) =>
    others.flatMap((theirs) => [
      directions.includes('in') ? world.network.cut(theirs, ours) : undefined,
      directions.includes('out') ? world.network.cut(ours, theirs) : undefined,
    ]),
  );
  return together(cuts);
}

function stayDown(node: SimulatedNode, how: 'process' | 'power') {
  const release = node.hold();
  node.kill(how);
  return release;
}

function pause(process: SimulatedNode['process']) {
  process?.pause();
  return () => process?.resume();
}

/** Gives a master writes to keys that no check looks at, whether or not it can commit them. */
export function flood({ scheduler }: World, { node, process }: SimulatedNode, count: number) {
  const write = (transaction) => transaction.put('ballast', Buffer.from('key'), Buffer.from(`${scheduler.nowMs}`));
  const writes = Array.from({ length: count }, () =>
    node?.shard.write(write, { deadlineMs: (process?.monotonicMs() ?? 0) + 1000 }),
  );
  return Promise.allSettled(writes.filter((each) => each !== undefined));
}

export function setClock({ scheduler }: World, { pod }: SimulatedNode, aheadMs: number) {
  scheduler.aheadMs.set(pod.name, aheadMs);
  return () => void scheduler.aheadMs.delete(pod.name);
}

/** Makes one node's trees differ from its log, as a bug would, in a database that no client reads. */
export function diverge(world: World, { node }: SimulatedNode, tree = SHADOW) {
  const { store } = node?.data.store ?? {};
  const found = store?.parts.forest.trees.get(tree);
  if (!found) return undefined;
  world.diverged = true;
  store.parts.forest.drop(found);
  return store.checkpoint().catch(() => {});
}

const someOf = <T>({ random }: World, all: T[]) => all.filter(() => random.fraction() < 0.5);

export const FAULTS = {
  crash: (_, victim) => victim.kill('process'),
  'stay down': (_, victim) => stayDown(victim, 'process'),
  'power loss': (_, victim) => stayDown(victim, 'power'),
  'power loss on several': (world) => together(someOf(world, world.nodes).map((node) => stayDown(node, 'power'))),
  'power loss everywhere': (world) => {
    for (const node of world.nodes) node.kill('power');
  },
  pause: (_, victim) => pause(victim.process),
  'stall disk': (_, victim) => victim.volume.stall(),
  'fill disk': (_, victim) => victim.volume.fill(),
  // This may strike every clock, so it stays within the hour for which a store remembers a request.
  'clock jump': (world, victim) => setClock(world, victim, (world.random.fraction() - 0.5) * 40 * 60_000),

  isolate: (world, victim) => partition(world, [victim.pod.name]),
  'isolate with clients': (world, victim) =>
    partition(world, [victim.pod.name, ...someOf(world, world.clients).map(({ process }) => process.host)]),
  'cut from all but clients': (world, { pod }) => {
    const peers = hostsOf(world).filter((host) => !host.startsWith('client'));
    return together(peers.flatMap((host) => [world.network.cut(host, pod.name), world.network.cut(pod.name, host)]));
  },
  'cut one way': (world, victim) => partition(world, [victim.pod.name], [pick(world.random, ['in', 'out'])]),
  'cut one path': (world, victim) => {
    const ends = [victim.pod.name, pick(world.random, hostsOf(world))];
    if (world.random.fraction() < 0.5) ends.reverse();
    return world.network.cut(ends[0], ends[1]);
  },
  split: (world) => partition(world, someOf(world, hostsOf(world))),
  'slow network': ({ network, random }, { pod }) => {
    network.slowMs.set(pod.name, pick(random, [20, 200, 2000]));
    return () => void network.slowMs.delete(pod.name);
  },
  'narrow links': ({ network, random }) => {
    network.bytesPerSecond = pick(random, [10_000, 50_000]);
    return () => void (network.bytesPerSecond = Number.POSITIVE_INFINITY);
  },
  compare: (_, { node }) => {
    const { epoch, finished } = node?.shard.master?.comparer.status ?? {};
    if (epoch) node.shard.compare(epoch, finished, 0).catch(() => {});
  },
  'reset connections': ({ network }, { process }) => process && network.reset(process),

  'operator crash': (world) => {
    world.killOperator();
    return () => world.startOperator();
  },
  'operator crash after its next write': (world) => {
    world.afterWrite = () => {
      world.afterWrite = () => {};
      world.killOperator();
      world.scheduler.after(100, () => world.startOperator());
    };
  },
  'operator shown the past': (world) => {
    world.killOperator();
    const heal = FAULTS['stale reads'](world);
    world.startOperator(pick(world.random, world.history));
    return heal;
  },
  'operator paused and replaced': (world) => {
    const old = world.operator;
    const resume = pause(old?.process);
    world.operator = undefined;
    world.startOperator();
    return () => {
      // For a while two operators run, as when a leader has not yet noticed that its lease is gone.
      resume();
      world.scheduler.after(1500, () => old?.kill());
    };
  },
  'stale reads': (world: World) => {
    world.apiTrouble.watchLagMs = 3000;
    return () => void (world.apiTrouble.watchLagMs = 0);
  },
  'API server trouble': ({ apiTrouble, random }) => {
    apiTrouble.lossRate = pick(random, [0.3, 1]);
    return () => void (apiTrouble.lossRate = 0);
  },

  'delete pod': ({ cluster }, { pod }) => cluster.restartMember(pod.name, pod.instance),
  'change replication factor': ({ cluster, random }) => cluster.edit({ replicationFactor: 1 + below(random, 5) }),
  'change shard count': ({ cluster, random }) => cluster.edit({ shards: 1 + below(random, 2) }),
  upgrade: ({ cluster, random }) => cluster.edit({ image: `image-${below(random, 1000)}` }),
  'broken upgrade': ({ cluster }) => {
    cluster.edit({ image: BROKEN_IMAGE });
    return () => cluster.edit({ image: 'mended' });
  },
  switchover: ({ cluster }) => {
    const epoch = cluster.shards.get(0)?.record.epoch ?? 0;
    cluster.edit({ requests: { switchover: [{ shard: 0, epoch }] } });
    return () => cluster.edit({ requests: {} });
  },
  replace: ({ cluster }, { pod }) => {
    cluster.edit({ requests: { replace: [{ member: pod.name, volume: pod.volume }] } });
    return () => cluster.edit({ requests: {} });
  },
} satisfies Record<string, Fault>;

/** Cuts off the master, and calls `next` once another has acknowledged writes. */
function afterDeposing(world: World, old: SimulatedNode, next: (successor: SimulatedNode, rejoin: () => void) => Heal) {
  const heals: Heal[] = [FAULTS['cut from all but clients'](world, old)];
  let writesBefore = world.ledger.acknowledged;
  const look = () => {
    const successor = world.master();
    if (!successor || successor === old) writesBefore = world.ledger.acknowledged;
    if (successor && world.ledger.acknowledged > writesBefore + 1)
      heals.push(next(successor, together(heals.splice(0))));
    else cancel = world.scheduler.after(50, look);
  };
  let cancel = world.scheduler.after(50, look);
  return () => together([cancel, ...heals])();
}

/** Sequences that chance would seldom put together. Their victim is the master. */
export const STORIES = {
  'a deposed master gets its replicas back': (world, old) =>
    afterDeposing(world, old, (successor, rejoin) => {
      const cuts = [OPERATOR_HOST, successor.pod.name].flatMap((host) => [
        world.network.cut(host, old.pod.name),
        world.network.cut(old.pod.name, host),
      ]);
      rejoin();
      return together([...cuts, partition(world, [OPERATOR_HOST])]);
    }),
  'a deposed master returns with the longer log, as its successor dies': (world, old) => {
    void flood(world, old, 100);
    return afterDeposing(world, old, (successor, rejoin) => {
      const release = stayDown(successor, 'process');
      rejoin();
      return release;
    });
  },
} satisfies Record<string, Fault>;

/** These destroy one replica's data or its sense of time, which a shard survives only with three voters, and only one at a time. */
export const LOSSES = {
  'wipe disk': (_, victim) => {
    victim.kill('power');
    victim.volume.wipe();
  },
  'clock days ahead': (world, victim) => setClock(world, victim, (2 + below(world.random, 30)) * DAY_MS),
  'clock days behind': (world, victim) => setClock(world, victim, -(2 + below(world.random, 30)) * DAY_MS),
  diverge: (world, victim) => void diverge(world, victim),
  'flip a bit': (_, victim) => victim.volume.flipBit(),
  'truncate a file': (_, victim) => {
    victim.kill('power');
    victim.volume.truncate();
  },
} satisfies Record<string, Fault>;
