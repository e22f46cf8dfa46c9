// The backup commands that read a destination themselves, and so work when the store is gone.
import { resolveDestination } from '../../storage-node/backup/destination/address.js';
import { type Damage, unlessDamaged } from '../../storage-node/backup/destination/destination.js';
import { openPlace } from '../../storage-node/backup/destination/open.js';
import { readManifest, sizeOf } from '../../storage-node/backup/format/documents.js';
import { IDLE_FILE, showTime } from '../../storage-node/backup/format/names.js';
import {
  listBackups,
  listStretches,
  runsOf,
  showSpan,
  spansOf,
  withoutDamaged,
} from '../../storage-node/backup/format/survey.js';
import { type Verification, verifyBackup } from '../../storage-node/backup/verify.js';
import { alignColumns } from '../columns.js';
import { reportFailure } from '../failure.js';
import { Progress } from '../progress.js';
import { counted, printable } from '../text.js';
import type { KeyFlags } from './key-option.js';
import { progressOf, showBytes } from './sizes.js';

const open = (given: string, { keyFile = '' }: KeyFlags) =>
  openPlace({ destination: resolveDestination(given), keyFile });

export async function list(given: string, { json, ...flags }: KeyFlags & { json?: true }): Promise<void> {
  const destination = open(given, flags);
  const entries = await listBackups(destination);
  const damage: Damage = new Map();
  const backups = [];
  for (const { name, timeMs, file } of entries) {
    const manifest = await unlessDamaged(readManifest(destination, file), damage);
    if (!manifest) continue;
    const { images, uploadedBytes } = manifest;
    backups.push({ name, time: showTime(timeMs), shards: images.length, totalBytes: sizeOf(images), uploadedBytes });
  }
  const runs = runsOf(await listStretches(destination, damage));
  const spans = spansOf(withoutDamaged(entries, damage), runs);
  for (const [file, problem] of damage) {
    if (file === IDLE_FILE) console.error(`warning: ${printable(problem)} It holds no data.`);
    else reportFailure(new Error(problem));
  }
  if (json) {
    const restorable = spans.map(({ fromMs, toMs }) => ({ from: showTime(fromMs), to: showTime(toMs) }));
    return console.log(JSON.stringify({ backups, restorable }));
  }
  if (entries.length === 0) return console.log(`${destination.label} has no complete backup.`);
  const rows = backups.map(({ name, time, shards, totalBytes, uploadedBytes }) => [
    name,
    time,
    String(shards),
    showBytes(totalBytes),
    showBytes(uploadedBytes),
  ]);
  console.log(alignColumns([['NAME', 'TIME', 'SHARDS', 'SIZE', 'SENT'], ...rows]));
  console.log(['', 'Restorable:', ...spans.map((span) => `  ${showSpan(span)}`)].join('\n'));
}

export async function verify(given: string, name: string | undefined, flags: KeyFlags): Promise<void> {
  const destination = open(given, flags);
  let started: Verification | undefined;
  const progress = new Progress(() => (started ? progressOf(started) : { label: 'Reading the manifest' }));
  const { backupName, timeMs, files, totalBytes, problems, fallback } = await verifyBackup(
    destination,
    name,
    (report) => {
      started = report;
    },
  ).finally(() => progress.stop());
  for (const problem of problems) console.error(printable(problem));
  if (problems.length > 0) {
    throw new Error(
      `Checking backup ${backupName} found ${counted(problems.length, 'problem')}. ${fallback ?? ''}`.trim(),
    );
  }
  console.log(
    `Backup ${backupName} is sound up to ${showTime(timeMs)}: ${counted(files, 'file')}, ${showBytes(totalBytes)}.`,
  );
}
