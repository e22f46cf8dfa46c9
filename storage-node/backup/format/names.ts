// The names of a destination's files. They alone tell which backups there are and how far the archive reaches.
import { KVStoreError } from '../../../model/errors.js';

export const CLAIM_FILE = 'kvstore-backups.json';
export const IDLE_FILE = 'kvstore-idle.json';
export const FOLDER = { manifests: 'backups', data: 'data', records: 'archive', segments: 'segments' } as const;

/**
 * Shard 0's epoch, and a count within it. Ticks sort as text in the order in which they were drawn, whatever the
 * clocks did meanwhile.
 */
export type Tick = string;

export interface Moment {
  readonly tick: Tick;
  readonly timeMs: number;
}

export interface BackupEntry extends Moment {
  readonly name: string;
  readonly file: string;
}

/** A part of the archive: all that the shards logged between two cuts. */
export interface Stretch {
  readonly from: Moment;
  readonly to: Moment;
  /** Its record. Absent if nothing was logged. */
  readonly file?: string;
}

const DIGITS = 10;
const TICK = String.raw`(\d{10}\.\d{10})`;
const MANIFEST = new RegExp(String.raw`^${FOLDER.manifests}/${TICK}_(\d+)_([\w.-]+)\.json$`);
const RECORD = new RegExp(String.raw`^${FOLDER.records}/${TICK}_(\d+)_${TICK}_(\d+)\.json$`);
const STARTS_WITH_TICK = new RegExp(`^[a-z]+/${TICK}_`);
/** With the rest of a manifest's name, this fits the 255 bytes that file systems allow. */
const BACKUP_NAME = /^[\w.-]{1,200}$/;

export const tickOf = (epoch: number, count: number): Tick =>
  [epoch, count].map((part) => String(part).padStart(DIGITS, '0')).join('.');

export const tickIn = (file: string): Tick | undefined => STARTS_WITH_TICK.exec(file)?.[1];

export function checkBackupName(name: string): void {
  if (BACKUP_NAME.test(name)) return;
  throw new KVStoreError(
    'INVALID_ARGUMENT',
    "A backup's name has 1 to 200 letters, digits, dots, hyphens and underscores.",
  );
}

export const manifestFile = ({ tick, timeMs }: Moment, name: string): string =>
  `${FOLDER.manifests}/${tick}_${timeMs}_${name}.json`;

export function backupIn(file: string): BackupEntry | undefined {
  const [, tick, time, name] = MANIFEST.exec(file) ?? [];
  return tick && name ? { tick, timeMs: Number(time), name, file } : undefined;
}

export const recordFile = ({ from, to }: Stretch): string =>
  `${FOLDER.records}/${to.tick}_${to.timeMs}_${from.tick}_${from.timeMs}.json`;

export function stretchIn(file: string): Stretch | undefined {
  const [, to, toTime, from, fromTime] = RECORD.exec(file) ?? [];
  if (!from || !to) return undefined;
  return { from: { tick: from, timeMs: Number(fromTime) }, to: { tick: to, timeMs: Number(toTime) }, file };
}

export const showTime = (timeMs: number): string => new Date(timeMs).toISOString();

/** Such as 20260131-235959.123, in UTC. */
export const timedName = (timeMs: number): string => showTime(timeMs).replace(/[-:Z]/g, '').replace('T', '-');
