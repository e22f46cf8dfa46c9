// Opens a store, for the public API or for replication.
import { join } from 'node:path';
import type { Core, CoreOptions } from './core.js';
import { type Disk, readWholeFile } from './disk/disk.js';
import { MemoryDisk } from './disk/memory-disk.js';
import { toEngineError } from './errors.js';
import { recover } from './recovery/recover.js';
import { Replica } from './replica.js';
import type { ReplicatedStore } from './replicated-store.js';
import { SETTINGS_FILE, Settings, type SettingsInput } from './settings/settings.js';
import { CoreStore } from './store.js';

export { FORMAT_VERSION } from './log/format.js';

type GivenSettings = SettingsInput | Readonly<Record<string, string>>;

export interface ReplicatedStoreOptions extends Omit<CoreOptions, 'settings'> {
  readonly settings?: GivenSettings | undefined;
}

/** The given settings, beneath those of the file in the directory. */
export async function loadSettings(disk: Disk, directory: string, given: GivenSettings = {}): Promise<Settings> {
  return new Settings(given, (await readWholeFile(disk, join(directory, SETTINGS_FILE)))?.toString());
}

export function openCore(options: CoreOptions): Promise<Core> {
  return openStore(options, false);
}

export async function openReplicatedStore(options: ReplicatedStoreOptions): Promise<ReplicatedStore> {
  const settings = await loadSettings(options.disk, options.directory, options.settings);
  return new Replica(await openStore({ ...options, settings }, true));
}

async function openStore(given: CoreOptions, replicated: boolean): Promise<CoreStore> {
  const { clock, settings } = given;
  const { memoryOnly, readOnly, checkpointAfterRecovery, slowStartupMs } = settings.current;
  const options = memoryOnly ? { ...given, disk: new MemoryDisk() } : given;
  const startMs = clock.monotonicMs();
  let store: CoreStore | undefined;
  try {
    const recovered = await recover(options);
    store = new CoreStore(recovered, options);
    const { applier, history } = recovered.parts;
    // With no one to say otherwise, what a replicated store left pending is taken as committed.
    if (!replicated) await applier.applyThrough(history.last.seq);
    if (checkpointAfterRecovery && !readOnly) await store.checkpoint();
    const elapsedMs = Math.round(clock.monotonicMs() - startMs);
    if (elapsedMs > slowStartupMs) {
      options.onWarning?.(`Opening took ${elapsedMs} ms, and replayed ${recovered.replayed.bytes} bytes of log.`);
    }
    return store;
  } catch (error) {
    await store?.close().catch(() => {});
    throw toEngineError(error);
  }
}
