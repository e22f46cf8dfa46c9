// Real faults. Each starts when called, and resolves to the function that ends it.
import { setTimeout as sleep } from 'node:timers/promises';
import { pick, type Random } from '../../runtime/random.js';
import { eventually } from '../support/store.js';
import { Machine, OWN_ADDRESS } from './lab.js';
import { CLIENT_PORT, type LabNode, type LabStore, PEER_PORT } from './lab-store.js';
import type { Workload } from './workload.js';

export type Stage = { store: LabStore; victim: LabNode; workload: Workload; random: Random };
export type Fault = (stage: Stage) => Promise<() => unknown>;

async function kill({ victim }: Pick<Stage, 'victim'>) {
  const release = victim.hold();
  await victim.machine.kill();
  return release;
}

async function cutPower(nodes: LabNode[]) {
  const releases = nodes.map((node) => node.hold());
  await Machine.cutPower(nodes.map(({ machine }) => machine));
  return () => releases.map((release) => release());
}

/** Its clients still reach it, on connections that are already open. */
const cutFromPeers = ({ machine }: LabNode) =>
  machine.cut({ incoming: `tcp dport != ${CLIENT_PORT}`, outgoing: `tcp sport != ${CLIENT_PORT}` });

async function successorOf(store: LabStore, old: LabNode) {
  return eventually('another node is master', async () => store.master !== old && store.master);
}

export const FAULTS = {
  'kill -9': kill,
  SIGSTOP: async ({ victim }) => {
    const { process } = victim.machine;
    process?.kill('SIGSTOP');
    return () => process?.kill('SIGCONT');
  },
  isolate: ({ victim }) => victim.machine.cut({ incoming: '', outgoing: '' }),
  'cut one way': ({ victim, random }) => victim.machine.cut(pick(random, [{ incoming: '' }, { outgoing: '' }])),
  'cut from peers': ({ victim }) => cutFromPeers(victim),
  'cut from the operator': ({ victim }) =>
    victim.machine.cut({ incoming: `ip saddr ${OWN_ADDRESS} tcp dport ${PEER_PORT}` }),
  'cut from one peer': ({ victim, store, random }) => {
    const other = pick(
      random,
      store.nodes.filter((node) => node !== victim),
    );
    return victim.machine.cut({ incoming: `ip saddr ${other.machine.address}` });
  },
  'lose packets': ({ victim }) => victim.machine.cut({ incoming: 'numgen random mod 100 < 30' }),
  'freeze disk': ({ victim }) => victim.machine.freezeDisk(),
  'power loss': ({ victim }) => cutPower([victim]),
  'power loss everywhere': ({ store }) => cutPower(store.nodes),
  'stop the operator': async ({ store }) => {
    store.stopOperator();
    return () => store.startOperator();
  },
  switchover: async ({ store }) => {
    store.switchOver();
    return () => {};
  },
} satisfies Record<string, Fault>;

/** Sequences that need a working shard, and no other fault beside them. Their victim is the master. */
export const STORIES = {
  /** The old master gets its replicas back before it has heard of the election. */
  depose: async ({ store, victim }) => {
    const rejoinOperator = await FAULTS['cut from the operator']({ victim } as Stage);
    const rejoin = await cutFromPeers(victim);
    const successor = await successorOf(store, victim);
    await sleep(1000);
    const release = await kill({ victim: successor });
    await rejoin();
    await sleep(2000);
    return () => rejoinOperator().then(release);
  },
  /** The old master comes back with the longer log, of the older epoch, just as its successor dies. */
  diverge: async ({ store, victim, workload }) => {
    const rejoin = await cutFromPeers(victim);
    await workload.flood(2500);
    const successor = await successorOf(store, victim);
    await workload.progress(20);
    const release = await kill({ victim: successor });
    await rejoin();
    await successorOf(store, successor);
    return release;
  },
} satisfies Record<string, Fault>;
