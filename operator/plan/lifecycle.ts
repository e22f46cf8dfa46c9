// The coming and going of shards, members and volumes. Whatever destroys something is first decided in the record,
// by compare-and-swap, and a decision is never taken back. So it is safe to carry out late, twice, or from an old read.
import { NodeState } from '../../proto/gen/kvstore/internal/v1/control.js';
import type { ShardRecord } from '../api/kvshard.js';
import { MAX_REPLICAS, ordinalOf } from '../api/names.js';
import { allVoters, isDiscarded, isNamed } from './health.js';
import { type Node, type Observed, PATIENCE_MS, type Shard } from './observed.js';
import { type Action, confirm, counted, type Outcome, progress, routineStep, type Step, step, write } from './step.js';
import type { Member } from './view.js';

const volumesOf = (members: readonly Member[]): string[] => members.flatMap(({ volume }) => volume ?? []);

/** A record for each shard that the spec asks for, or that the partition map or a restore names. */
export function planMissingShards({ view, store, shards, layout }: Observed): Step[] {
  // A pause holds new shards back, but not the recovery of one whose record was lost.
  const mayCreate = (id: number) => !store.spec.paused || view.members.some(({ shard }) => shard === id);
  const inSpec = [...Array(store.spec.shards).keys()].filter(mayCreate);
  const restore = shards.find(({ id }) => id === 0)?.record.restore;
  const toRestore = restore?.complete === false ? restore.shards : [];
  const wanted = new Set([...inSpec, ...toRestore, ...Object.keys(layout?.owned ?? {}).map(Number)]);
  for (const { id } of shards) wanted.delete(id);
  return [...wanted].map((id) => {
    const found = view.members.filter(
      ({ shard, name, volume }) => shard === id && volume && ordinalOf(name) < MAX_REPLICAS,
    );
    const record: ShardRecord = {
      store: store.name,
      id,
      members: Math.max(store.spec.replicationFactor, ...found.map(({ name }) => ordinalOf(name) + 1)),
      epoch: 0,
      revision: 0,
      voters: [],
      nextVoters: [],
      restarts: [],
      discards: [],
      inheritedVolumes: volumesOf(found),
      layoutVersion: 0,
      hibernating: store.spec.hibernate,
      retired: false,
      storeUid: store.uid,
      storeGeneration: store.generation,
    };
    const message = `Creating shard ${id} with ${counted(record.members, 'member')}.`;
    return step(`change/${id}`, 'ShardCreated', message, { kind: 'create', record });
  });
}

/** The caller has made sure that the members who go are not needed. */
export function withMembers(shard: Shard, members: number): Partial<ShardRecord> {
  const { record, nodes, leftovers } = shard;
  const staying = volumesOf(nodes.slice(0, members));
  const inheritedVolumes = [
    ...record.inheritedVolumes.filter((volume) => staying.includes(volume)),
    ...volumesOf(leftovers.filter(({ name }) => ordinalOf(name) < members)),
  ];
  const going = nodes.slice(members).filter((node) => isOurs(shard, node) && !isDiscarded(shard, node));
  return { members, inheritedVolumes, discards: withDiscards(shard, going) };
}

export const withDiscards = ({ record }: Shard, nodes: readonly Node[]): ShardRecord['discards'] => [
  ...record.discards,
  ...nodes.flatMap(({ name, volume }) => (volume ? [{ member: name, volume }] : [])),
];

/** A volume that was there before its member may be another store's, until it shows otherwise. */
function isOurs({ record }: Shard, { name, volume, status }: Node): boolean {
  if (status?.state === NodeState.FOREIGN) return false;
  return !record.inheritedVolumes.includes(volume ?? '') || Boolean(status?.diskId) || isNamed(allVoters(record), name);
}

export function resize(shard: Shard, members: number): Outcome {
  const { id, record, workload } = shard;
  const stillGoing =
    (workload?.count ?? 0) > record.members ||
    record.discards.some(({ member }) => ordinalOf(member) >= record.members);
  if (members > record.members && stillGoing) {
    return progress('RemovingMembers', `Shard ${id} finishes removing members before it adds any.`);
  }
  const message = `Shard ${id} goes from ${counted(record.members, 'member')} to ${members}.`;
  const reason = members > record.members ? 'AddingMembers' : 'RemovingMembers';
  return step(`change/${id}`, reason, message, write(shard, withMembers(shard, members)));
}

export function planHibernation({ shards }: Observed, shard: Shard): Outcome | undefined {
  const { id, record, master } = shard;
  const hibernating = shard.store.spec.hibernate;
  if (hibernating === record.hibernating) return undefined;
  const isUp = (other: Shard) => other !== shard && other.nodes.some(({ status }) => status);
  if (hibernating && master?.status?.backup?.policy?.archive && shards.some(isUp)) {
    return progress('Hibernating', `Shard ${id} stops last, to archive the last writes of the others.`);
  }
  const [reason, verb] = hibernating ? ['Hibernating', 'Stopping'] : ['Waking', 'Starting'];
  return step(`change/${id}`, reason, `${verb} the members of shard ${id}.`, write(shard, { hibernating }));
}

/** Carries out what the record has decided. */
export function planDecided(shard: Shard): Step[] {
  const { id, record, stored, workload } = shard;
  const count = record.hibernating ? 0 : record.members;
  if (workload ? workload.count !== count : !record.retired) {
    const run: Action = { kind: 'runMembers', seen: stored, count, workload };
    // The workload was read before the record is confirmed, so if it is unchanged too, no later count has been set.
    return [
      routineStep(
        `decided/${id}`,
        'Scaling',
        `Running ${counted(count, 'member')} of shard ${id}.`,
        confirm(shard),
        run,
      ),
    ];
  }
  const steps = [
    ...record.discards.map((discard) => finishDiscard(shard, discard)),
    ...record.restarts.flatMap((restart) => finishRestart(shard, restart) ?? []),
  ];
  if (steps.length > 0 || !record.retired) return steps;
  return [step(`decided/${id}`, 'ShardRemoved', `Shard ${id} is removed.`, { kind: 'delete', seen: stored })];
}

const listed = ({ nodes, leftovers }: Shard, name: string): Member | undefined =>
  [...nodes, ...leftovers].find((member) => member.name === name);

// Each action is repeated before its decision is cleared, in case the view is too old to show what it is about.

function finishDiscard(shard: Shard, discard: ShardRecord['discards'][number]): Step {
  const { member, volume } = discard;
  const action: Action = { kind: 'discard', member, volume };
  if (listed(shard, member)?.volume === volume) {
    return routineStep(`decided/${member}`, 'DeletingVolume', `Deleting the volume of ${member}.`, action);
  }
  const clear = write(shard, { discards: shard.record.discards.filter((other) => other !== discard) });
  return routineStep(`decided/${member}`, 'DeletingVolume', `The volume of ${member} is deleted.`, action, clear);
}

/** The decision stands until the next instance has had its chance, so that its silence meanwhile is no alarm. */
function finishRestart(shard: Shard, restart: ShardRecord['restarts'][number]): Step | undefined {
  const { record, nodes } = shard;
  const { member, instance } = restart;
  const action: Action = { kind: 'restart', member, instance };
  if (listed(shard, member)?.instance === instance) {
    return routineStep(`decided/${member}`, 'Restarting', `Stopping ${member}.`, action);
  }
  const node = record.hibernating ? undefined : nodes.find(({ name }) => name === member);
  if (node && !node.status && !node.problem && node.steadyMs < PATIENCE_MS) return undefined;
  const clear = write(shard, { restarts: record.restarts.filter((other) => other !== restart) });
  return routineStep(`decided/${member}`, 'Restarting', `${member} has been restarted.`, action, clear);
}
