// The store that the flags and the manifest of `kvstore up` ask for.
import { resolve } from 'node:path';
import { messageOf } from '../../model/errors.js';
import type { RestoreSpec } from '../../operator/api/backup-fields.js';
import type { KVStoreSpecInput } from '../../operator/api/kvstore.js';
import type { Wanted } from '../../operator/local/next-state.js';
import { resolveDestination } from '../../storage-node/backup/destination/address.js';
import { readKey } from '../../storage-node/backup/destination/key-file.js';
import type { KeyFlags } from '../backup/key-option.js';
import { parseTime } from '../backup/time.js';

export interface SpecFlags extends KeyFlags {
  data: string;
  shards?: number;
  replicas?: number;
  file?: string;
  encoding?: string;
  restore?: string;
  to?: string;
  backup?: string;
}

export async function readWanted(flags: SpecFlags): Promise<Wanted> {
  if (flags.encoding !== undefined && flags.file === undefined) throw new Error('--encoding goes with -f FILE.');
  if (flags.keyFile) await readKey(flags.keyFile);
  return {
    directory: flags.data,
    restore: restoreOf(flags),
    spec: flags.file === undefined ? undefined : await readSpec(flags.file, flags),
    shards: flags.shards,
    replicationFactor: flags.replicas,
    examine,
  };
}

function restoreOf({ restore, to, backup, keyFile }: SpecFlags): RestoreSpec | undefined {
  if (restore === undefined) {
    if (to !== undefined || backup !== undefined) throw new Error('--to and --backup go with --restore DEST.');
    return undefined;
  }
  return {
    source: resolveDestination(restore),
    ...(to !== undefined && { time: new Date(parseTime(to)).toISOString() }),
    ...(backup !== undefined && { backupName: backup }),
    ...(keyFile !== undefined && { keyFile }),
  };
}

/** Its paths are made absolute, since the store remembers them and may next be started from elsewhere. */
async function readSpec(path: string, flags: SpecFlags): Promise<KVStoreSpecInput> {
  const [{ readStoreFile }, { parseSettings }] = await Promise.all([
    import('../../operator/local/store-file.js'),
    import('../../storage-node/engine/settings/settings.js'),
  ]);
  const spec = await readStoreFile(path, flags.encoding);
  const checking = <T>(field: string, check: () => T): T => {
    try {
      return check();
    } catch (error) {
      throw new Error(`${path}: spec.${field}: ${messageOf(error)}`);
    }
  };
  const { engine = {}, backup, restore } = spec;
  const settings = Object.fromEntries(Object.entries(engine).map(([name, value]) => [name, String(value)]));
  checking('engine', () => parseSettings(settings));
  if (backup) backup.destination = checking('backup.destination', () => resolveDestination(backup.destination));
  if (restore) restore.source = checking('restore.source', () => resolveDestination(restore.source));
  for (const [field, part] of Object.entries({ backup, restore })) {
    const keyFile = part?.keyFile ?? flags.keyFile;
    if (part && keyFile) part.keyFile = resolve(keyFile);
    else if (part?.keySecret) {
      throw new Error(`${path}: spec.${field}.keySecret: there are no Secrets here, so give the key with --key-file.`);
    }
  }
  return spec;
}

async function examine({ source, backupName, time, keyFile = '' }: RestoreSpec) {
  const [{ planRestore }, { openPlace }] = await Promise.all([
    import('../../storage-node/backup/restore/plan.js'),
    import('../../storage-node/backup/destination/open.js'),
  ]);
  const timeMs = time === undefined ? undefined : Date.parse(time);
  const { shards, partitions } = await planRestore(openPlace({ destination: source, keyFile }), { backupName, timeMs });
  return { shards: shards.length, partitions };
}
