// The coming and going of shards, members and volumes. Whatever destroys something is first decided in the record,
// by compare-and-swap, and a decision is never taken back. So it is safe to carry out late, twice, or from an old read.
import { NodeState } from '../../proto/gen/kvstore/internal/v1/control.js';
import type { ShardRecord } from '../api/kvshard.js';
import { MAX_REPLICAS } from '../api/fields.js';
import { ordinalOf } from '../api/names.js';
import { allVoters, isNamed } from './health.js';
import type { Node, Observed, Shard } from './observed.js';
import { type Action, confirm, counted, type Outcome, progress, routineStep, type Step, step, write } from './step.js';
import type { Member } from './view.js';

const volumesOf = (members: readonly Member[]): string[] => members.flatMap(({ volume }) => volume ?? []);

/** A record for each shard that the spec asks for or the partition map names. */
export function planMissingShards({ view, store, shards, layout }: Observed): Step[] {
  const wanted = new Set([...Array(store.spec.shards).keys(), ...Object.keys(layout?.owned ?? {}).map(Number)]);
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

export const isDiscarded = ({ record }: Shard, { name }: Node): boolean =>
  record.discards.some(({ member }) => member === name);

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

export function planHibernation(shard: Shard): Step | undefined {
  const { id, record } = shard;
  const hibernating = shard.store.spec.hibernate;
  if (hibernating === record.hibernating) return undefined;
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
  const listed = (name: string) => [...shard.nodes, ...shard.leftovers].find((member) => member.name === name);
  // The action is repeated before its decision is cleared, in case the view is too old to show what it is about.
  const finish = (member: string, reason: string, message: string, action: Action, cleared?: Partial<ShardRecord>) =>
    cleared
      ? routineStep(`decided/${member}`, reason, `${message} Done.`, action, write(shard, cleared))
      : routineStep(`decided/${member}`, reason, message, action);
  const steps = [
    ...record.discards.map((discard) => {
      const { member, volume } = discard;
      const cleared =
        listed(member)?.volume === volume
          ? undefined
          : { discards: record.discards.filter((other) => other !== discard) };
      return finish(
        member,
        'DeletingVolume',
        `Deleting volume ${volume} of ${member}.`,
        { kind: 'discard', ...discard },
        cleared,
      );
    }),
    ...record.restarts.map((restart) => {
      const { member, instance } = restart;
      const cleared =
        listed(member)?.instance === instance
          ? undefined
          : { restarts: record.restarts.filter((other) => other !== restart) };
      return finish(
        member,
        'Restarting',
        `Stopping instance ${instance} of ${member}.`,
        { kind: 'restart', ...restart },
        cleared,
      );
    }),
  ];
  if (steps.length > 0 || !record.retired) return steps;
  return [step(`decided/${id}`, 'ShardRemoved', `Shard ${id} is removed.`, { kind: 'delete', seen: stored })];
}
