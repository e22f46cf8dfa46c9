// A segment holds consecutive committed groups of one shard. Groups are the same bytes on every replica, so a segment
// continues the files of any of them.
import type { GroupMark } from '../../../proto/gen/kvstore/internal/v1/backup_source.js';
import { LogByteReader, LogByteWriter } from '../../engine/log/bytes.js';
import type { Group } from '../../engine/replicated-store.js';
import { type Destination, damaged, destinationFailure } from '../destination/destination.js';
import { checkFormat, FORMAT, readObject, type Segment } from './documents.js';
import { screenPayload } from './screening.js';

const MAGIC = Buffer.from('kvstore segment\n');
const CHECKSUM_BYTES = 4;

export const LOG_START: GroupMark = { epoch: 0, seq: 0, checksum: 0 };

/** A payload ends in its own checksum, unless it is empty. */
export const markOf = ({ epoch, seq, payload }: Group): GroupMark => ({
  epoch,
  seq,
  checksum: payload.length === 0 ? 0 : payload.readUInt32LE(payload.length - CHECKSUM_BYTES),
});

export const isSameGroup = (a: GroupMark, b: GroupMark): boolean =>
  a.epoch === b.epoch && a.seq === b.seq && (a.checksum === b.checksum || a.checksum === 0 || b.checksum === 0);

export class SegmentWriter {
  last = LOG_START;
  readonly #writer = new LogByteWriter().raw(MAGIC).byte(FORMAT);

  get bytes(): Buffer {
    return this.#writer.view();
  }

  add(group: Group): void {
    this.#writer.varint(group.epoch).varint(group.seq).sized(group.payload);
    screenPayload(this.bytes.subarray(this.#writer.length - group.payload.length));
    this.last = markOf(group);
  }
}

async function readSegment(destination: Destination, segment: Segment): Promise<Group[]> {
  const bytes = await readObject(destination, segment);
  if (!bytes.subarray(0, MAGIC.length).equals(MAGIC)) throw damaged(destination, segment.name, 'it is not a segment');
  const reader = new LogByteReader(bytes, MAGIC.length);
  checkFormat(destination, segment.name, reader.byte());
  const groups: Group[] = [];
  while (reader.at < bytes.length) {
    const [epoch, seq] = [reader.varint(), reader.varint()];
    groups.push({ epoch, seq, payload: bytes.subarray(reader.skip(reader.varint()), reader.at) });
  }
  return groups;
}

export interface LogRange {
  readonly shard: number;
  /** In order. They may overlap each other, and reach beyond the range. */
  readonly segments: readonly Segment[];
  readonly after: GroupMark;
  readonly throughSeq: number;
}

/** Gives each group of the range once, a segment at a time. It fails where the log breaks off or is another's. */
export async function* readLog(
  destination: Destination,
  { shard, segments, after, throughSeq }: LogRange,
): AsyncIterable<{ segment: Segment; groups: Group[] }> {
  let at = after;
  for (const segment of segments) {
    if (at.seq >= throughSeq) return;
    if (segment.last.seq <= at.seq) continue;
    const all = await readSegment(destination, segment);
    const next = all.findIndex(({ seq }) => seq === at.seq + 1);
    const before = all[next - 1];
    if (next < 0 || !isSameGroup(before ? markOf(before) : segment.after, at)) {
      throw damaged(destination, segment.name, `it does not go on from group ${at.seq} of shard ${shard}`);
    }
    const groups = all.slice(next, next + throughSeq - at.seq);
    at = markOf(groups.at(-1) as Group);
    yield { segment, groups };
  }
  if (at.seq >= throughSeq) return;
  throw destinationFailure(`${destination.label} lacks groups ${at.seq + 1} to ${throughSeq} of shard ${shard}.`);
}
