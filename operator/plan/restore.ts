// A new store that starts from a backup. The point to restore to is chosen once, and kept in shard 0's record. The first
// member of each shard then reads its part. When all have, the record says so for good, and only then do the shards
// get masters. From there on the backup plays no part: every other disk, then or later, is filled from a master.
import type { PlanRestoreResponse, RestoreRequest } from '../../proto/gen/kvstore/internal/v1/backup.js';
import type { RestoreSpec } from '../api/backup-fields.js';
import type { ShardRecord } from '../api/kvshard.js';
import type { KVStoreStatus } from '../api/kvstore-status.js';
import { addressIn, keyFileOf } from './backup-address.js';
import { isEmpty } from './health.js';
import type { Node, Observed, Shard } from './observed.js';
import {
  confirm,
  namesOf,
  type Outcome,
  progress,
  routineStep,
  type Step,
  step,
  targetOf,
  trouble,
  write,
} from './step.js';

export const RESTORE_FAILED = 'RestoreFailed';

/** Choosing a point reads the end of the archive. */
const CHOOSING_TIMEOUT_MS = 3 * 60_000;
/** How long a failure stands before the member tries again. */
const RETRY_MS = 30_000;

type Source = Pick<RestoreRequest, 'source' | 'keyFile'>;
type Restore = NonNullable<ShardRecord['restore']>;

const firstOf = ({ shards }: Observed) => shards.find(({ id }) => id === 0);

export const restoreOf = (observed: Observed): Restore | undefined => firstOf(observed)?.record.restore;

/** Its data comes, or once came, from a backup. */
export const isFromBackup = (observed: Observed): boolean =>
  Boolean(observed.store.spec.restore ?? restoreOf(observed) ?? observed.store.status?.restore);

const holdsData = ({ status }: Node): boolean => status?.config !== undefined;
const hasPast = ({ record, nodes }: Shard): boolean => record.epoch > 0 || nodes.some(holdsData);

/** The status is asked too, because it outlasts the loss of every record and every disk. */
export function isRestoring(observed: Observed): boolean {
  const { store, shards } = observed;
  const restore = restoreOf(observed);
  if (restore) return !restore.complete;
  return store.spec.restore !== undefined && !store.status?.restore?.complete && !shards.some(hasPast);
}

export function planRestore(observed: Observed): Outcome[] {
  const first = firstOf(observed);
  if (!first || !isRestoring(observed)) return [];
  const wanted = observed.store.spec.restore;
  const { restore } = first.record;
  if (!wanted) return [trouble(RESTORE_FAILED, 'The restore has not finished, so spec.restore must be put back.')];
  const { view } = observed;
  const source = { source: addressIn(view.mounts?.restore, wanted.source), keyFile: keyFileOf(view, 'restore') };
  if (!restore) return [choosePoint(observed, first, source, wanted)];

  const unfinished = restore.shards.filter((id) => !observed.shards.some((shard) => shard.id === id && hasPast(shard)));
  const time = new Date(restore.timeMs).toISOString();
  if (unfinished.length === 0) {
    const finish = write(first, { restore: { ...restore, complete: true } });
    return [step('restore/0', 'Restored', `The store is restored as of ${time}.`, finish)];
  }
  return [
    progress('Restoring', `Restoring the store as of ${time}, from backup ${restore.backupName}.`),
    ...observed.shards.flatMap(({ id, nodes: [seed] }) =>
      seed && unfinished.includes(id) ? fill(first, seed, source, restore.point) : [],
    ),
  ];
}

function choosePoint({ store, shards }: Observed, first: Shard, source: Source, wanted: RestoreSpec): Outcome {
  // One that is silent may hold the store's data, and one that is restoring was given a point that has been lost.
  const isBusy = ({ status }: Node) => status?.restore !== undefined && !status.restore.problem;
  const unsure = shards.flatMap(({ nodes }) => nodes).filter((node) => !isEmpty(node) || isBusy(node));
  const [node] = first.nodes;
  if (!node || unsure.length > 0) return progress('Starting', `The restore waits for ${namesOf(unsure)}.`);
  const { backupName = '', time } = wanted;
  const keep = ({ point, backupName, timeMs, shards, totalBytes, passedOver }: PlanRestoreResponse): Step =>
    step(
      'restore/0',
      'Restoring',
      [...passedOver, `Restoring from backup ${backupName}, to ${new Date(timeMs).toISOString()}.`].join(' '),
      write(first, { restore: { point, backupName, timeMs, shards, totalBytes, complete: false } }),
    );
  const what = [backupName && `backup ${backupName}`, time].filter(Boolean).join(' and ') || 'the latest backup';
  return routineStep('restore/0', 'Restoring', `Looking for ${what} at ${wanted.source}.`, {
    kind: 'call',
    node,
    method: 'planRestore',
    request: { target: targetOf(store.uid, node), ...source, backupName, timeMs: time ? Date.parse(time) : 0 },
    timeoutMs: CHOOSING_TIMEOUT_MS,
    next: keep,
  });
}

/** The record is confirmed first, so that an old reading of it fills no disk that was emptied after the restore. */
function fill(first: Shard, seed: Node, source: Source, point: string): Outcome[] {
  const { name, status, unchangedMs = 0 } = seed;
  const problem = status?.restore?.problem;
  const failure = problem ? [trouble(RESTORE_FAILED, `${name} could not be restored: ${problem}`)] : [];
  const isDue = isEmpty(seed) && (!status?.restore || (problem && unchangedMs >= RETRY_MS));
  if (!isDue) return failure;
  const request = { target: targetOf(first.store.uid, seed), ...source, point };
  const call = { kind: 'call', node: seed, method: 'restore', request } as const;
  return [...failure, routineStep(`restore/${name}`, 'Restoring', `Filling ${name}.`, confirm(first), call)];
}

export function describeRestore(observed: Observed, before: KVStoreStatus | undefined): KVStoreStatus['restore'] {
  const restore = restoreOf(observed);
  if (!restore || before?.restore?.complete) return before?.restore;
  const { backupName, timeMs, totalBytes, complete } = restore;
  const readBytes = observed.shards.reduce((sum, { nodes }) => sum + (nodes[0]?.status?.restore?.doneBytes ?? 0), 0);
  const doneBytes = complete ? totalBytes : Math.min(readBytes, totalBytes);
  return { backupName, time: new Date(timeMs).toISOString(), totalBytes, doneBytes, complete };
}
