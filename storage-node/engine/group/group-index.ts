// Finds old groups in the log by sequence number. It knows the first group of each file, the stretches that were
// voided, and where recent readers left off.
import { EngineError } from '../errors.js';
import { damageAt, ENTRY, fileOf } from '../log/format.js';
import { type LogSource, readForward } from '../log/log-reader.js';
import type { Group } from '../replicated-store.js';
import { type LoggedGroup, readGroup } from './group-entry.js';
import { timeOf } from './payload.js';
import { firstWhere } from './sorted-list.js';

const MAX_BOOKMARKS = 64;

/** The first group of a file. */
export interface FileStart {
  readonly seq: number;
  readonly position: number;
  /** The time of the file's newest group, or 0 if none has a time. */
  newestMs: number;
}

export interface Stretch {
  readonly from: number;
  readonly to: number;
}

export interface IndexRecord {
  readonly fileStarts: readonly FileStart[];
  readonly voided: readonly Stretch[];
}

export class GroupIndex {
  private fileStarts: FileStart[];
  private voided: Stretch[];
  /** For a sequence number, a position shortly before its group. */
  private readonly bookmarks = new Map<number, number>();

  constructor(record: IndexRecord) {
    this.fileStarts = [...record.fileStarts];
    this.voided = [...record.voided];
  }

  get firstSeq(): number | undefined {
    return this.fileStarts[0]?.seq;
  }

  /** The time of the newest group that has one, or 0. */
  get newestMs(): number {
    return this.fileStarts.findLast(({ newestMs }) => newestMs > 0)?.newestMs ?? 0;
  }

  add({ seq, position, payload }: LoggedGroup): void {
    const last = this.fileStarts.at(-1);
    const newestMs = timeOf(payload) ?? 0;
    if (!last || fileOf(last.position) !== fileOf(position)) this.fileStarts.push({ seq, position, newestMs });
    else if (newestMs > last.newestMs) last.newestMs = newestMs;
  }

  /** The oldest file with a group made after this time, or Infinity. */
  firstFileSince(timeMs: number): number {
    return fileOf(this.fileStarts.find(({ newestMs }) => newestMs > timeMs)?.position ?? Infinity);
  }

  void(stretch: Stretch): void {
    this.fileStarts = this.fileStarts.filter(({ position }) => position < stretch.from);
    this.voided.push(stretch);
  }

  /** Groups are only of use without gaps, so the loss of a file ends the history before it too. */
  forgetThrough(file: number): void {
    this.fileStarts = this.fileStarts.filter(({ position }) => fileOf(position) > file);
    this.voided = this.voided.filter(({ to }) => fileOf(to) > file);
  }

  /** A position at or before the group, in the same file. */
  placeOf(seq: number): number | undefined {
    const after = firstWhere(this.fileStarts.length, (at) => (this.fileStarts[at] as FileStart).seq > seq);
    const start = this.fileStarts[after - 1];
    return start && Math.max(start.position, this.bookmarks.get(seq) ?? 0);
  }

  /** The part that replaying from `position` would not rebuild. */
  before(position: number): IndexRecord {
    return {
      fileStarts: this.fileStarts.filter((start) => start.position < position),
      voided: this.voided.filter(({ to }) => to < position),
    };
  }

  /** Applied groups from `fromSeq` to at most `lastSeq`, all of which lie before `end`. */
  async read(source: LogSource, fromSeq: number, lastSeq: number, end: number, maxBytes: number): Promise<Group[]> {
    const from = this.placeOf(fromSeq);
    if (from === undefined) throw new EngineError('NOT_FOUND', `Group ${fromSeq} is no longer in the log.`);
    const groups: Group[] = [];
    let bytes = 0;
    for await (const entries of readForward(source, from, end)) {
      for (const entry of entries) {
        if (entry.type !== ENTRY.group) continue;
        if (this.voided.some(({ from, to }) => entry.position >= from && entry.position < to)) continue;
        const { epoch, seq, payload } = readGroup(entry);
        if (seq < fromSeq) continue;
        if (seq !== fromSeq + groups.length) throw damageAt(entry.position, `group ${seq} is out of order`);
        bytes += weightOf(payload);
        const full = groups.length > 0 && bytes > maxBytes;
        if (!full) groups.push({ epoch, seq, payload });
        if (!full && seq < lastSeq) continue;
        this.bookmarks.set(fromSeq + groups.length, entry.position);
        if (this.bookmarks.size > MAX_BOOKMARKS) this.bookmarks.delete(this.bookmarks.keys().next().value as number);
        return groups;
      }
    }
    throw damageAt(end, `group ${fromSeq + groups.length} is missing`);
  }
}

/** An empty group counts for something, so that a limit in bytes also limits the number of groups. */
export const weightOf = (payload: Buffer): number => Math.max(payload.length, 1);
