// The sequence of groups: which is last, which have been applied, and the recent ones, which are kept in memory.
import { fileOf } from '../log/format.js';
import type { Group, LogPoint } from '../replicated-store.js';
import type { LoggedGroup } from './group-entry.js';
import { GroupIndex, type IndexRecord, weightOf } from './group-index.js';

/** What holding a group costs beyond its payload. */
const GROUP_OVERHEAD_BYTES = 256;
const COMPACT_AFTER_GROUPS = 1024;

/** The history up to the last applied group, as a checkpoint records it. */
export interface HistoryRecord extends IndexRecord {
  readonly appliedSeq: number;
  readonly epochStarts: readonly LogPoint[];
  /** Where the groups after `appliedSeq` start. */
  readonly replayFrom: number;
}

export class History {
  readonly index: GroupIndex;
  last: LogPoint;
  appliedSeq: number;
  epochStarts: readonly LogPoint[];
  pendingBytes = 0;
  /** The first group in memory. */
  firstHeldSeq: number;
  /** `held[i]` is group `baseSeq + i`. */
  private held: (LoggedGroup | undefined)[] = [];
  private baseSeq: number;
  private appliedBytes = 0;

  constructor(
    record: HistoryRecord,
    /** How much memory applied groups may go on using. */
    public recentBytes = 0,
  ) {
    this.index = new GroupIndex(record);
    this.appliedSeq = record.appliedSeq;
    this.epochStarts = record.epochStarts;
    this.last = { epoch: record.epochStarts.at(-1)?.epoch ?? 0, seq: record.appliedSeq };
    this.firstHeldSeq = this.baseSeq = record.appliedSeq + 1;
  }

  get firstSeq(): number {
    return this.index.firstSeq ?? this.last.seq + 1;
  }

  at(seq: number): LoggedGroup | undefined {
    return seq < this.firstHeldSeq ? undefined : this.held[seq - this.baseSeq];
  }

  follows({ epoch, seq }: LogPoint): boolean {
    return seq === this.last.seq + 1 && Number.isSafeInteger(epoch) && epoch >= this.last.epoch;
  }

  add(group: LoggedGroup): void {
    const { epoch, seq } = group;
    if (epoch !== this.epochStarts.at(-1)?.epoch) this.epochStarts = [...this.epochStarts, { epoch, seq }];
    this.last = { epoch, seq };
    this.held.push(group);
    this.index.add(group);
    this.pendingBytes += group.payload.length;
  }

  /** Takes back the groups after `seq`, as the entry at `position` says to. */
  voidAfter(seq: number, position: number): void {
    const voided = this.held.splice(seq + 1 - this.baseSeq) as LoggedGroup[];
    if (!voided[0]) return;
    for (const { payload } of voided) this.pendingBytes -= payload.length;
    this.index.void({ from: voided[0].position, to: position });
    this.epochStarts = this.epochStarts.filter((start) => start.seq <= seq);
    this.last = { epoch: this.epochStarts.at(-1)?.epoch ?? 0, seq };
  }

  markApplied({ seq, payload }: LoggedGroup): void {
    this.appliedSeq = seq;
    this.pendingBytes -= payload.length;
    this.appliedBytes += payload.length + GROUP_OVERHEAD_BYTES;
    while (this.appliedBytes > this.recentBytes) {
      const index = this.firstHeldSeq++ - this.baseSeq;
      this.appliedBytes -= (this.held[index] as LoggedGroup).payload.length + GROUP_OVERHEAD_BYTES;
      this.held[index] = undefined;
    }
    const dropped = this.firstHeldSeq - this.baseSeq;
    if (dropped < COMPACT_AFTER_GROUPS || dropped < this.held.length / 2) return;
    this.held = this.held.slice(dropped);
    this.baseSeq = this.firstHeldSeq;
  }

  /** Groups that are in memory: at least one, then up to `maxBytes`. */
  recent(fromSeq: number, maxBytes: number): Group[] {
    const groups: Group[] = [];
    let bytes = 0;
    for (let group = this.at(fromSeq); group; group = this.at(group.seq + 1)) {
      bytes += weightOf(group.payload);
      if (groups.length > 0 && bytes > maxBytes) break;
      groups.push({ epoch: group.epoch, seq: group.seq, payload: group.payload });
    }
    return groups;
  }

  /** Where the groups that are not in the trees start. */
  pendingFrom(logEnd: number): number {
    return this.at(this.appliedSeq + 1)?.position ?? logEnd;
  }

  /** The oldest file that holds a group from `seq` on. */
  fileOfSeq(seq: number): number {
    const position = seq > this.last.seq ? undefined : this.index.placeOf(Math.max(seq, this.firstSeq));
    return position === undefined ? Infinity : fileOf(position);
  }

  record(logEnd: number): HistoryRecord {
    const { appliedSeq } = this;
    const replayFrom = this.pendingFrom(logEnd);
    const epochStarts = this.epochStarts.filter(({ seq }) => seq <= appliedSeq);
    return { appliedSeq, epochStarts, replayFrom, ...this.index.before(replayFrom) };
  }
}
