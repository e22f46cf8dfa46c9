// The KVStore's status, from what is observed and what the plan makes of it.
import { NodeState } from '../../proto/gen/kvstore/internal/v1/control.js';
import type { Condition, Verdict } from '../api/fields.js';
import type { KVStoreStatus, MemberStatus, ShardStatus } from '../api/kvstore-status.js';
import { BACKED_UP, BACKUP_FAILING, describeBackups } from './backup-status.js';
import { allVoters, feedOf, isNamed, isServing, isStalled, isUsable, isVoting, leadership } from './health.js';
import { type Node, type Observed, PATIENCE_MS, type Shard } from './observed.js';
import { partitionsToMove } from './rebalance.js';
import { describeRestore, isFromBackup, isRestoring } from './restore.js';
import { whyRestart } from './rollout.js';
import { counted, type Outcome, progress, trouble } from './step.js';
import type { Note } from './view.js';

const MAX_SENTENCES = 5;
/** Well above what a slow message can make of a clock that is right. */
const MAX_CLOCK_SKEW_MS = 30_000;

/** `before` gives the times of conditions that have not changed. */
export function describeStore(
  observed: Observed,
  outcomes: readonly Outcome[],
  before: KVStoreStatus | undefined,
): KVStoreStatus {
  const { store, layout, view, nowMs } = observed;
  const live = observed.shards.filter(({ record }) => !record.retired);
  const notes = [
    ...outcomes.flatMap(asNote),
    ...live.flatMap((shard) =>
      shard.record.hibernating ? [] : shard.nodes.flatMap((node) => noteOn(shard, node) ?? []),
    ),
    ...view.notes,
    ...live.flatMap(({ nodes }) => nodes.flatMap(noteOnClock)),
  ];
  const underWay = notes.filter(({ kind }) => kind === 'progress');
  const troubles = notes.filter(({ kind, reason }) => kind === 'trouble' && reason !== BACKUP_FAILING);
  const { verdict: backedUp, backup } = describeBackups(observed, before);
  // Last, so that its reason shows only when nothing else is wrong.
  const backupTroubles = [...(backedUp ? [trouble(backedUp.reason, backedUp.message)] : []), ...notes].filter(
    ({ reason }) => reason === BACKUP_FAILING,
  );
  const verdicts: Record<string, Verdict> = {
    Ready: readiness(observed, live, troubles, before),
    Progressing: store.spec.paused
      ? { holds: false, reason: 'Paused', message: 'No change is started while spec.paused is true.' }
      : summarize(underWay, 'Settled', 'No change is under way.'),
    Degraded: summarize([...troubles, ...backupTroubles], 'Healthy', 'Nothing needs attention.'),
    ...(backedUp && { [BACKED_UP]: backedUp }),
  };
  const conditions = Object.entries(verdicts).map(([type, { holds, reason, message }]): Condition => {
    const status = holds ? 'True' : 'False';
    const same = before?.conditions.find((condition) => condition.type === type && condition.status === status);
    const lastTransitionTime = same?.lastTransitionTime ?? new Date(nowMs).toISOString().replace(/\.\d+Z$/, 'Z');
    return { type, status, reason, message, observedGeneration: store.generation, lastTransitionTime };
  });

  const shards = live.map((shard) => describeShard(shard, layout?.owned[shard.id]));
  const members = shards.flatMap((shard) => shard.members);
  const toMove = layout ? partitionsToMove(layout, Math.min(store.spec.shards, layout.partitions)) : 0;
  return {
    observedGeneration: store.generation,
    conditions,
    readyShards: `${shards.filter(({ master }) => master).length}/${shards.length}`,
    readyMembers: `${members.filter(({ role }) => role === 'master' || role === 'replica').length}/${members.length}`,
    shards,
    rebalance: toMove > 0 || layout?.move ? { partitionsToMove: toMove, move: layout?.move } : undefined,
    backup,
    restore: describeRestore(observed, before),
  };
}

/** A backup is no change to the store. */
function asNote(outcome: Outcome): Note[] {
  if (outcome.kind !== 'step') return [outcome];
  return outcome.lane.startsWith('backup/') ? [] : [progress(outcome.reason, outcome.message)];
}

function summarize(notes: readonly Note[], reason: string, message: string): Verdict {
  const [first] = notes;
  if (!first) return { holds: false, reason, message };
  const sentences = [...new Set(notes.map((note) => note.message))];
  const more = sentences.length > MAX_SENTENCES ? [`And ${sentences.length - MAX_SENTENCES} more.`] : [];
  return { holds: true, reason: first.reason, message: [...sentences.slice(0, MAX_SENTENCES), ...more].join(' ') };
}

/** A shard that owns no partition, as while it joins or leaves, is not needed. */
function readiness(
  observed: Observed,
  shards: readonly Shard[],
  troubles: readonly Note[],
  before: KVStoreStatus | undefined,
): Verdict {
  const { layout, store } = observed;
  if (shards.some(({ record }) => record.hibernating)) {
    return { holds: false, reason: 'Hibernating', message: 'The members are stopped while spec.hibernate is true.' };
  }
  const works = (id: number) =>
    shards.some((shard) => shard.id === id && isServing(shard) && shard.nodes.some(hasLayout(shard)));
  const needed = Object.entries(layout?.owned ?? {}).flatMap(([id, count]) => (count > 0 ? [Number(id)] : []));
  const failing = needed.filter((id) => !works(id));
  // A restored shard starts with one voter. Users who wait for Ready must not be let in to write to a single disk.
  const wasReady = before?.conditions.some(({ type, status }) => type === 'Ready' && status === 'True');
  const isAlone = ({ id, record }: Shard) => needed.includes(id) && record.voters.length === 1;
  const spreading = isFromBackup(observed) && !wasReady && store.spec.replicationFactor > 1 && shards.some(isAlone);
  if (layout && failing.length === 0 && !spreading)
    return { holds: true, reason: 'Serving', message: 'Every shard takes reads and writes.' };
  const [cause] = troubles;
  if (cause) return { holds: false, reason: cause.reason, message: cause.message };
  if (spreading || isRestoring(observed))
    return { holds: false, reason: 'Restoring', message: 'The store is being restored.' };
  return layout
    ? { holds: false, reason: 'NoMaster', message: `No master serves shard ${failing.join(', ')} yet.` }
    : { holds: false, reason: 'Starting', message: 'The store is starting.' };
}

/** The master's word counts if it can be had. */
const hasLayout =
  ({ master }: Shard) =>
  (node: Node): boolean =>
    node.status?.layout !== undefined && (node === master || !master?.status);

function describeShard(shard: Shard, partitions: number | undefined): ShardStatus {
  const { id, record, nodes } = shard;
  const members = nodes.map((node): MemberStatus => {
    const { name, instance, volume } = node;
    return { name, role: roleOf(shard, node), instance, volume, upToDate: whyRestart(shard, node) === undefined };
  });
  const { finished = 0, agreed = false, summary = '' } = leadership(shard)?.comparison ?? {};
  const master = isServing(shard) ? record.master : undefined;
  return {
    id,
    epoch: record.epoch,
    master,
    partitions,
    members,
    ...(finished > 0 && { comparison: { finished, agreed, summary } }),
  };
}

function roleOf(shard: Shard, node: Node): MemberStatus['role'] {
  if (!isUsable(node)) return 'down';
  if (node === shard.master && leadership(shard)) return 'master';
  return isVoting(shard, node) ? 'replica' : 'learner';
}

function noteOnClock({ name, status }: Node): Note[] {
  const skewMs = status?.clockSkewMs ?? 0;
  if (Math.abs(skewMs) <= MAX_CLOCK_SKEW_MS) return [];
  const how = `${counted(Math.round(Math.abs(skewMs) / 60_000), 'minute')} ${skewMs > 0 ? 'ahead of' : 'behind'}`;
  return [trouble('ClockSkewed', `The clock of ${name} is about ${how} its shard's time. Set its machine's clock.`)];
}

function noteOn(shard: Shard, node: Node): Note | undefined {
  const { name, status, problem, informed } = node;
  if (!status) {
    const { record } = shard;
    const isExpected = !isNamed(allVoters(record), name) || record.restarts.some(({ member }) => member === name);
    if (problem) return trouble('MemberCannotRun', `${name} cannot run: ${problem}.`);
    if (node.awaited || (isExpected && node.steadyMs < PATIENCE_MS))
      return progress('Starting', `${name} is starting.`);
    const hint = node.steadyMs < PATIENCE_MS ? '' : ' If its machine or volume is gone for good, replace it.';
    return trouble('MemberDown', `${name} does not answer.${hint}`);
  }
  if (status.state === NodeState.FOREIGN) {
    const isOtherStore = status.foreignStoreUid !== '' && status.foreignStoreUid !== shard.store.uid;
    const cure = isOtherStore ? `To take its data over, set spec.storage.adoptFrom to ${status.foreignStoreUid}. ` : '';
    return trouble(
      'ForeignVolume',
      `The volume of ${name} belongs to another ${isOtherStore ? 'store' : 'shard'}. ${cure}To start empty, delete it.`,
    );
  }
  if (status.diverged) return trouble('MemberDiverged', status.problem || `${name} is being rebuilt.`);
  if (status.problem) {
    return trouble(
      status.state === NodeState.DAMAGED ? 'MemberDamaged' : 'MemberFailing',
      `${name}: ${status.problem}`,
    );
  }
  if (isStalled(node)) return trouble('DiskStalled', `The disk of ${name} has stalled.`);
  if (status.dispute) return trouble('ReplicasDiffer', status.dispute);
  if (informed?.refusedSettings.length)
    return trouble('SettingRefused', `spec.engine: ${informed.refusedSettings.join(' ')}`);
  if (node === shard.master || !leadership(shard)) return undefined;
  if (isVoting(shard, node) && feedOf(shard, name)?.streaming) return undefined;
  const isCutOff = status.state === NodeState.IDLE && node.steadyMs >= PATIENCE_MS;
  return isCutOff
    ? trouble('MemberCutOff', `${name} is up, but its master does not reach it.`)
    : progress('CatchingUp', `${name} is catching up.`);
}
