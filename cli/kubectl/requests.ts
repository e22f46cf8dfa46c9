// The one-off operations, which are entries under a KVStore's `spec.requests`. Each names the state it applies to,
// and has been carried out once the status shows another.
import type { KVStoreStatus, MemberStatus, ShardStatus } from '../../operator/api/kvstore-status.js';
import type { KVStoreSpec } from '../../operator/api/kvstore.js';

export type Requests = KVStoreSpec['requests'];

const membersIn = (status: KVStoreStatus) => status.shards.flatMap((shard) => shard.members);

function shardIn(status: KVStoreStatus, id: number): ShardStatus {
  const shard = status.shards.find((shard) => shard.id === id);
  if (shard) return shard;
  throw new Error(`There is no shard ${id}. The shards are ${status.shards.map(({ id }) => id).join(', ')}.`);
}

function memberIn(status: KVStoreStatus, name: string): MemberStatus {
  const member = membersIn(status).find((member) => member.name === name);
  if (member) return member;
  throw new Error(`There is no member ${name}. \`kubectl kvstore status\` lists them.`);
}

export function switchover(status: KVStoreStatus, choice: { shard?: number; to?: string }): Requests {
  const { to } = choice;
  const target = to === undefined ? undefined : memberIn(status, to);
  const id = choice.shard ?? status.shards.find(({ members }) => target && members.includes(target))?.id;
  if (id === undefined && status.shards.length > 1) throw new Error('Say which shard, with --shard or --to.');
  const shard = shardIn(status, id ?? 0);
  const replicas = shard.members.filter(({ role }) => role === 'replica');
  if (target?.role === 'master') throw new Error(`${to} is the master already.`);
  if (target && !replicas.includes(target)) throw new Error(`${to} is not a working voter of shard ${shard.id}.`);
  if (replicas.length === 0) throw new Error(`Shard ${shard.id} has no working replica to take over.`);
  return { switchover: [{ shard: shard.id, epoch: shard.epoch, to }] };
}

/** Restarts every member if none is named. */
export function restart(status: KVStoreStatus, names: string[]): Requests {
  const members = names.length > 0 ? names.map((name) => memberIn(status, name)) : membersIn(status);
  const running = members.flatMap(({ name, instance }) => (instance ? [{ member: name, instance }] : []));
  if (running.length === 0) throw new Error('There is no pod to restart.');
  return { restart: running };
}

export function replace(status: KVStoreStatus, member: string): Requests {
  const { volume } = memberIn(status, member);
  if (!volume) throw new Error(`${member} has no volume to replace.`);
  if (status.shards.some(({ members }) => members.length === 1 && members[0]?.name === member)) {
    throw new Error(`${member} holds the only copy of its shard. Raise spec.replicationFactor first.`);
  }
  return { replace: [{ member, volume }] };
}

const comparisonsOf = ({ comparison }: ShardStatus) => comparison?.finished ?? 0;

/** Compares every shard if none is named. */
export function compare(status: KVStoreStatus, id: number | undefined): Requests {
  const shards = id === undefined ? status.shards : [shardIn(status, id)];
  return { compare: shards.map((shard) => ({ shard: shard.id, epoch: shard.epoch, after: comparisonsOf(shard) })) };
}

export function acceptDataLoss(status: KVStoreStatus, id: number): Requests {
  const { epoch, master } = shardIn(status, id);
  if (master) throw new Error(`Shard ${id} has a working master, ${master}. There is nothing to give up.`);
  return { acceptDataLoss: [{ shard: id, epoch }] };
}

/** The requests that have not lapsed. */
export function stillOpen(requests: Requests, status: KVStoreStatus): Required<Requests> {
  const atEpoch = ({ shard, epoch }: { shard: number; epoch: number }) =>
    status.shards.some((now) => now.id === shard && now.epoch === epoch);
  const members = membersIn(status);
  return {
    switchover: requests.switchover?.filter(atEpoch) ?? [],
    restart: requests.restart?.filter(({ instance }) => members.some((now) => now.instance === instance)) ?? [],
    replace: requests.replace?.filter(({ volume }) => members.some((now) => now.volume === volume)) ?? [],
    compare:
      requests.compare?.filter(
        (asked) => atEpoch(asked) && asked.after === comparisonsOf(shardIn(status, asked.shard)),
      ) ?? [],
    acceptDataLoss: requests.acceptDataLoss?.filter(atEpoch) ?? [],
  };
}

/** A merge patch for `spec.requests` that adds some and clears out those that have lapsed. */
export function patchAdding(added: Requests, existing: Requests, status: KVStoreStatus): object {
  const subjectOf = (request: object) => ('member' in request ? request.member : (request as { shard: number }).shard);
  const lists = Object.entries(stillOpen(existing, status)).map(([name, open]) => {
    const fresh: object[] = added[name as keyof Requests] ?? [];
    const list = [...open.filter((old) => !fresh.map(subjectOf).includes(subjectOf(old))), ...fresh];
    return [name, list.length > 0 ? list : null];
  });
  return Object.fromEntries(lists);
}
