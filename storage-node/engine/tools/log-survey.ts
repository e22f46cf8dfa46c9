// Reads a log that may be damaged anywhere: where its gaps are, and which writes it still holds.
import { readGroup, readMoved, readVoid } from '../group/group-entry.js';
import { ENTRY, type Entry, endOf, fileOf, positionOf } from '../log/format.js';
import type { LogFiles } from '../log/log-files.js';
import { type Gap, readPastDamage } from '../log/log-reader.js';
import type { LogPoint } from '../replicated-store.js';

export interface DamagedStretch {
  readonly position: number;
  /** Undefined if the rest of the file is gone. */
  readonly end: number | undefined;
  /** The intact groups on either side. */
  readonly afterSeq: number | undefined;
  beforeSeq: number | undefined;
}

export interface Survey {
  readonly damage: DamagedStretch[];
  readonly lastCheckpoint: Entry | undefined;
  readonly lastGroup: LogPoint | undefined;
}

async function* itemsFrom(files: LogFiles, from: number, to: number): AsyncGenerator<(Entry | Gap)[]> {
  for (const file of [...files.all.keys()].filter((number) => number >= fileOf(from))) {
    yield* readPastDamage(files, Math.max(from, positionOf(file, 0)), to);
  }
}

/** `end` is where the log is known to end, or Infinity if that cannot be told. */
export async function surveyLog(files: LogFiles, end: number): Promise<Survey> {
  const damage: DamagedStretch[] = [];
  const lastFile = Math.min(files.last?.number ?? 0, fileOf(end));
  let lastCheckpoint: Entry | undefined;
  let lastGroup: LogPoint | undefined;
  let closed = 0;
  const note = (position: number, to: number | undefined) =>
    damage.push({ position, end: to, afterSeq: lastGroup?.seq, beforeSeq: undefined });
  for (const file of [...files.all.keys()].filter((number) => number <= lastFile)) {
    let [position, complete] = [positionOf(file, 0), false];
    for await (const items of readPastDamage(files, position, end)) {
      for (const item of items) {
        position = item.type === 'gap' ? item.end : endOf(item);
        const isLast = position === positionOf(file, files.sizeOf(file));
        if (item.type === 'gap' && !(item.blank && isLast && (complete || file === lastFile)))
          note(item.position, item.end);
        complete ||= item.type === ENTRY.end || (item.type === 'gap' && isLast);
        if (item.type === ENTRY.checkpoint) lastCheckpoint = item;
        if (item.type !== ENTRY.group) continue;
        const { epoch, seq } = readGroup(item);
        lastGroup = { epoch, seq };
        for (; closed < damage.length; closed++) (damage[closed] as DamagedStretch).beforeSeq = seq;
      }
    }
    if (!complete && file !== lastFile) note(position, undefined);
  }
  return { damage, lastCheckpoint, lastGroup };
}

export interface LoggedWrites {
  /** The group's number. Moved records come between two groups, at a half. */
  readonly order: number;
  readonly payload: Buffer;
}

/** The intact groups that were not voided, and the moved records, in the order in which they took effect. */
export async function* writesInOrder(files: LogFiles, from: number, to: number): AsyncGenerator<LoggedWrites> {
  let pending: LoggedWrites[] = [];
  const takeThrough = (seq: number) => {
    const later = pending.findIndex(({ order }) => order > seq);
    return pending.splice(0, later < 0 ? pending.length : later);
  };
  for await (const items of itemsFrom(files, from, to)) {
    for (const item of items) {
      if (item.type === ENTRY.void) {
        pending = takeThrough(readVoid(item));
      } else if (item.type === ENTRY.group) {
        const { seq, appliedSeq, payload } = readGroup(item);
        // A number that comes again means that there was a void, even if that is lost.
        if ((pending.at(-1)?.order ?? 0) >= seq) pending = takeThrough(seq - 1);
        pending.push({ order: seq, payload });
        yield* takeThrough(appliedSeq);
      } else if (item.type === ENTRY.moved) {
        const { appliedSeq, payload } = readMoved(item);
        yield* takeThrough(appliedSeq);
        yield { order: appliedSeq + 0.5, payload };
      }
    }
  }
  yield* pending;
}
