// What a local store's directory is to hold, from what it holds and what is asked. It makes the refusals that the API
// server would.
import { randomUUID } from 'node:crypto';
import { readdirSync } from 'node:fs';
import { isDeepStrictEqual } from 'node:util';
import type { RestoreSpec } from '../api/backup-fields.js';
import { type KVStoreSpecInput, parseStoreSpec } from '../api/kvstore.js';
import { MEMBER_NAME } from './local-platform.js';
import type { LocalState } from './state-file.js';

const DEFAULT_SHARDS = 2;

export interface Wanted {
  readonly directory: string;
  /** Takes the place of the spec that the directory holds. */
  readonly spec?: KVStoreSpecInput | undefined;
  /** Each takes the place of one field, unless it is undefined. */
  readonly shards?: number | undefined;
  readonly replicationFactor?: number | undefined;
  /** Unlike the spec's, which stays in its manifest for good, this is an order: a store that has data refuses it. */
  readonly restore?: RestoreSpec | undefined;
  /** The shape of the store that a restore would give. Throws if there can be no such restore. */
  readonly examine: (restore: RestoreSpec) => Promise<{ shards: number; partitions: number }>;
}

/** What is not given stays as it was, so that a plain `kvstore up` never resizes a store. */
export async function nextState(before: LocalState | undefined, wanted: Wanted): Promise<LocalState> {
  const restore = wanted.restore ?? wanted.spec?.restore;
  if (restore) refuseOverwrite(before, wanted, restore);
  const shape = restore && !before && !hasMembers(wanted.directory) ? await wanted.examine(restore) : undefined;
  const base = wanted.spec ?? before?.spec ?? { shards: shape?.shards ?? DEFAULT_SHARDS };
  const kept = before?.spec.restore;
  const spec = parseStoreSpec({
    ...base,
    partitions: shape?.partitions ?? (kept ? undefined : base.partitions) ?? before?.spec.partitions,
    shards: wanted.shards ?? base.shards,
    replicationFactor: wanted.replicationFactor ?? base.replicationFactor,
    ...((restore ?? kept) && { restore: restore ?? kept }),
  });
  if (!before) return { uid: randomUUID(), generation: 1, spec, shards: [] };
  if (spec.partitions !== before.spec.partitions) {
    throw new Error(
      `spec.partitions cannot change after the store is created: ${wanted.directory} has ${before.spec.partitions}.`,
    );
  }
  return isDeepStrictEqual(spec, before.spec) ? before : { ...before, generation: before.generation + 1, spec };
}

const hasMembers = (directory: string) => readdirSync(directory).some((name) => MEMBER_NAME.test(name));

/** Only the very restore that the directory was made for may be asked for again. */
function refuseOverwrite(before: LocalState | undefined, wanted: Wanted, restore: RestoreSpec): void {
  const { directory } = wanted;
  const begun = before?.spec.restore;
  const isSame =
    begun?.source === restore.source && begun.time === restore.time && begun.backupName === restore.backupName;
  if (begun && !before.shards.some(({ record }) => record.restore?.complete)) {
    if (isSame) return;
    throw new Error(`${directory} holds another restore, which has not finished. Delete it, or choose another --data.`);
  }
  if (before ? isSame && !wanted.restore : !wanted.restore || !hasMembers(directory)) return;
  throw new Error(`${directory} holds a store, and a restore never overwrites one. Choose another with --data.`);
}
