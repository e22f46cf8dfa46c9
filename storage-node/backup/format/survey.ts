// What a destination holds, and the times that it can restore to, as the names of its files tell.
import { type Damage, type Destination, unlessDamaged } from '../destination/destination.js';
import { readDocument } from './documents.js';
import { type BackupEntry, backupIn, FOLDER, IDLE_FILE, type Stretch, showTime, stretchIn } from './names.js';

/** Both ends are included. */
export interface Span {
  readonly fromMs: number;
  readonly toMs: number;
}

/** Sorted, and so by tick. */
export async function listFolder(destination: Destination, folder: string): Promise<string[]> {
  const files: string[] = [];
  for await (const file of destination.list(folder)) files.push(file);
  return files.sort();
}

/** The complete ones, oldest first. */
export const listBackups = async (destination: Destination): Promise<BackupEntry[]> =>
  (await listFolder(destination, FOLDER.manifests)).flatMap((file) => backupIn(file) ?? []);

/** In the order of their ends. Two overlap if a deposed master finished a round that its successor did again. */
export const listRecords = async (destination: Destination): Promise<Stretch[]> =>
  (await listFolder(destination, FOLDER.records)).flatMap((file) => stretchIn(file) ?? []);

/** The records, and the idle stretch that follows them. That holds no data, so it is left out if it is damaged. */
export async function listStretches(destination: Destination, damage?: Damage): Promise<Stretch[]> {
  // First, so that it cannot follow a record that the listing came too early for.
  const reading = readDocument<Stretch>(destination, IDLE_FILE, ({ from, to }) => from.tick < to.tick);
  const idle = await unlessDamaged(reading, damage);
  const stretches = await listRecords(destination);
  if (idle && idle.to.tick > (stretches.at(-1)?.to.tick ?? '')) stretches.push({ from: idle.from, to: idle.to });
  return stretches;
}

/** Adds a later stretch to the unbroken runs that the earlier ones make. */
export function extendRuns(runs: Stretch[], { from, to }: Stretch): Stretch[] {
  let start = from;
  for (let last = runs.at(-1); last && last.to.tick >= start.tick; last = runs.at(-1)) {
    if (last.from.tick < start.tick) start = last.from;
    runs.pop();
  }
  runs.push({ from: start, to });
  return runs;
}

export const runsOf = (stretches: readonly Stretch[]): Stretch[] => stretches.reduce(extendRuns, []);

/** The run that carries on from a backup. */
export const runAfter = ({ tick }: BackupEntry, runs: readonly Stretch[]): Stretch | undefined =>
  runs.find(({ from, to }) => from.tick <= tick && tick <= to.tick);

/** Oldest first. A backup that no run carries on from is a span of no length. */
export function spansOf(backups: readonly BackupEntry[], runs: readonly Stretch[]): Span[] {
  const spans = new Map<object, Span>();
  for (const backup of backups) {
    const run = runAfter(backup, runs);
    const fromMs = spans.get(run ?? backup)?.fromMs ?? backup.timeMs;
    // A cut may lack a write of its own millisecond.
    spans.set(run ?? backup, { fromMs, toMs: Math.max(backup.timeMs, (run?.to.timeMs ?? 0) - 1) });
  }
  return [...spans.values()];
}

export const showSpan = ({ fromMs, toMs }: Span): string =>
  fromMs === toMs ? showTime(fromMs) : `${showTime(fromMs)} to ${showTime(toMs)}`;

export const withoutDamaged = <T extends { readonly file?: string }>(items: readonly T[], damage: Damage): T[] =>
  items.filter(({ file }) => file === undefined || !damage.has(file));
