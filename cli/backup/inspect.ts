// The backup commands that read a destination themselves, and so work when the store is gone.
import { resolveDestination } from '../../storage-node/backup/destination/address.js';
import { openDestination } from '../../storage-node/backup/destination/open.js';
import { readManifest, sizeOf } from '../../storage-node/backup/format/documents.js';
import { showTime } from '../../storage-node/backup/format/names.js';
import { listBackups, listStretches, runsOf, showSpan, spansOf } from '../../storage-node/backup/format/survey.js';
import { type Verification, verifyBackup } from '../../storage-node/backup/verify.js';
import { alignColumns } from '../columns.js';
import { reportFailure } from '../failure.js';
import { Progress } from '../progress.js';
import { counted, printable } from '../text.js';
import { progressOf, showBytes } from './sizes.js';

export async function list(given: string, { json }: { json?: true }): Promise<void> {
  const destination = openDestination(resolveDestination(given));
  const entries = await listBackups(destination);
  const spans = spansOf(entries, runsOf(await listStretches(destination)));
  const backups = [];
  for (const { name, timeMs, file } of entries) {
    try {
      const { images, uploadedBytes } = await readManifest(destination, file);
      backups.push({ name, time: showTime(timeMs), shards: images.length, totalBytes: sizeOf(images), uploadedBytes });
    } catch (error) {
      reportFailure(error);
    }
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

export async function verify(given: string, name: string | undefined): Promise<void> {
  const destination = openDestination(resolveDestination(given));
  let started: Verification | undefined;
  const progress = new Progress(() => (started ? progressOf(started) : { label: 'Reading the manifest' }));
  const { backupName, timeMs, files, totalBytes, problems } = await verifyBackup(destination, name, (report) => {
    started = report;
  }).finally(() => progress.stop());
  for (const problem of problems) console.error(printable(problem));
  if (problems.length > 0) throw new Error(`Backup ${backupName} has ${counted(problems.length, 'problem')}.`);
  console.log(
    `Backup ${backupName} is sound up to ${showTime(timeMs)}: ${counted(files, 'file')}, ${showBytes(totalBytes)}.`,
  );
}
