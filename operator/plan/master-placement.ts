// Which voter leads, when any of them could: the one the user asked for, or one that spreads the masters out.
import { handOver, successors } from './election.js';
import type { Node, Shard } from './observed.js';
import { type Outcome, progress, type Step, trouble } from './step.js';

/** A member is given no master role merely for balance until it has been up this long. */
const SETTLING_MS = 10_000;

export function planSwitchover(shard: Shard): Outcome | undefined {
  const { id, record, store, nodes } = shard;
  const request = store.spec.requests.switchover?.findLast(
    (asked) => asked.shard === id && asked.epoch === record.epoch,
  );
  if (!request || record.master === undefined || request.to === record.master) return undefined;
  const isWanted = ({ name }: Node) => name !== record.master && (request.to ?? name) === name;
  if (!nodes.some(isWanted)) {
    const whom = request.to === undefined ? 'no other member' : `no member ${request.to}`;
    return trouble(
      'CannotSwitchOver',
      `Shard ${id} has ${whom} to take over. Take it out of spec.requests.switchover.`,
    );
  }
  const successor = successors(shard).find(isWanted);
  if (successor) return handOver(shard, successor, 'that was requested');
  return progress('SwitchingOver', `Shard ${id} waits for ${request.to ?? 'a voter'} to catch up and take over.`);
}

/** One handover that evens out the zones, or the machines at no cost to the zones. Each does, so this ends. */
export function planMasterBalance(shards: readonly Shard[]): Step | undefined {
  const masters = shards.flatMap(({ master }) => master ?? []);
  /** Positive if the move evens things out, and negative if it makes them worse. */
  const gain = (place: 'zone' | 'machine', from: Node, to: Node) => {
    if (from[place] === to[place] || from[place] === undefined || to[place] === undefined) return 0;
    const load = (node: Node) => masters.filter((master) => master[place] === node[place]).length;
    return load(from) - load(to) - 1;
  };
  for (const shard of shards) {
    const { master } = shard;
    if (!master || isChosenByUser(shard)) continue;
    const successor = successors(shard).find(
      (node) => node.steadyMs >= SETTLING_MS && (gain('zone', master, node) || gain('machine', master, node)) > 0,
    );
    if (successor) return handOver(shard, successor, 'that spreads the masters more evenly');
  }
  return undefined;
}

const isChosenByUser = ({ id, record, store }: Shard): boolean =>
  store.spec.requests.switchover?.some(({ shard, epoch }) => shard === id && epoch + 1 >= record.epoch) === true;
