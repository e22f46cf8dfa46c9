// The backup commands that talk to a running store.
import { accessOf } from '../../client/access.js';
import { Dispatcher } from '../../client/transport/dispatcher.js';
import type { Method, RequestOf } from '../../rpc/methods.js';
import { type Backup, BackupState, type BackupStatus } from '../../proto/gen/kvstore/v1/backup.js';
import { parseAddress, resolveDestination } from '../../storage-node/backup/destination/address.js';
import { showTime, timedName } from '../../storage-node/backup/format/names.js';
import { showSpan } from '../../storage-node/backup/format/survey.js';
import { type ClientFlags, clientOptionsOf } from '../client-options.js';
import { alignColumns } from '../columns.js';
import { Progress } from '../progress.js';
import { printable } from '../text.js';
import type { KeyFlags } from './key-option.js';
import { progressOf, showBytes } from './sizes.js';

const POLL_MS = 250;
/** Long enough to outlast a failover. */
const TIMEOUT_MS = 30_000;
const DAY_MS = 86_400_000;

export interface TakeFlags extends ClientFlags, KeyFlags {
  readonly name?: string;
  readonly keep?: number;
  readonly keepDays?: number;
  readonly full?: true;
  readonly archive?: boolean;
  readonly json?: true;
}

class BackupConnection {
  readonly #dispatcher: Dispatcher;

  constructor(flags: ClientFlags) {
    this.#dispatcher = new Dispatcher(accessOf(clientOptionsOf(flags)), {});
  }

  send<M extends Method>(method: M, request: RequestOf<M>) {
    return this.#dispatcher.send(method, request, {}, { timeoutMs: TIMEOUT_MS });
  }

  /** A store that is not there is reported in the client's usual time. */
  async use(work: (status: BackupStatus) => Promise<void> | void): Promise<void> {
    try {
      await work((await this.#dispatcher.send('getBackupStatus', {}, {}, {})).status as BackupStatus);
    } finally {
      this.#dispatcher.close();
    }
  }
}

export async function takeBackup(given: string | undefined, flags: TakeFlags): Promise<void> {
  const named = given === undefined ? '' : resolveDestination(given);
  const store = new BackupConnection(flags);
  await store.use(async ({ policy }) => {
    const usual = policy?.destination ? parseAddress(policy.destination).text : '';
    const destination = named || usual;
    const backup = await awaitBackup(store, destination, flags);
    let archived = policy?.archive === true && destination === usual;
    if (!archived && (flags.archive ?? usual === '')) {
      await store.send('setBackupPolicy', {
        policy: { destination, archive: true, archiveIntervalMs: 0, managed: false, keyFile: backup.keyFile },
      });
      archived = true;
    }
    const { name, timeMs, totalBytes, uploadedBytes, problem, keyFile } = backup;
    if (problem) console.error(`warning: ${printable(problem)}`);
    const time = showTime(timeMs);
    if (flags.json)
      return console.log(
        JSON.stringify({ name, destination, time, totalBytes, uploadedBytes, archived, encrypted: keyFile !== '' }),
      );
    console.log(
      `Backup ${name} is complete, as of ${time}. It has ${showBytes(totalBytes)}, of which ${showBytes(uploadedBytes)} was sent.`,
    );
    if (keyFile) console.log(`It is encrypted. Keep a copy of ${printable(keyFile)}: nothing else can restore it.`);
    if (archived)
      console.log('The log is archived there too, so later times can be restored. `kvstore backup stop` ends that.');
  });
}

async function awaitBackup(store: BackupConnection, destination: string, flags: TakeFlags): Promise<Backup> {
  const { name = timedName(Date.now()), keep = 0, keepDays = 0, full = false, keyFile = '' } = flags;
  const request = {
    destination,
    name,
    retention: { count: keep, ageMs: keepDays * DAY_MS },
    waitMs: POLL_MS,
    full,
    mustBeNew: false,
    keyFile,
  };
  const next = () => ({ ...request, nowMs: Date.now(), ...(!backup && { waitMs: 0, mustBeNew: true }) });
  let backup: Backup | undefined;
  const progress = new Progress(() => (backup?.totalBytes ? progressOf(backup) : { label: 'Starting the backup' }));
  try {
    do backup = (await store.send('takeBackup', next())).backup as Backup;
    while (backup.state === BackupState.RUNNING);
  } finally {
    progress.stop();
  }
  if (backup.state === BackupState.COMPLETE) return backup;
  throw new Error(`The backup failed. ${printable(backup.problem)}`);
}

export function showStatus(flags: ClientFlags & { json?: true }): Promise<void> {
  return new BackupConnection(flags).use(
    ({ policy, last, restorableFromMs: fromMs, restorableToMs: toMs, problem }) => {
      const { destination = '', archive = false } = policy ?? {};
      if (flags.json) {
        const lastBackup = last && { name: last.name, time: showTime(last.timeMs), totalBytes: last.totalBytes };
        const restorable = last && { from: showTime(fromMs), to: showTime(toMs) };
        return console.log(JSON.stringify({ destination, archive, lastBackup, restorable, problem }));
      }
      if (destination === '') return console.log('This store has no backup destination.');
      const rows = [
        ['Destination', destination],
        ['Archive', archive ? 'on' : 'off'],
        ['Last backup', last ? `${last.name}, as of ${showTime(last.timeMs)}` : 'none'],
        ['Restorable', last ? showSpan({ fromMs, toMs }) : 'nothing'],
      ];
      console.log(alignColumns(problem ? [...rows, ['Problem', printable(problem)]] : rows));
    },
  );
}

export function stopArchiving(flags: ClientFlags): Promise<void> {
  const store = new BackupConnection(flags);
  return store.use(async () => {
    await store.send('setBackupPolicy', { policy: undefined });
    console.log('The store has no backup destination now. What it wrote there stays.');
  });
}
