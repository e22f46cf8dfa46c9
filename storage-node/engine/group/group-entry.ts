// The log entries that carry writes: groups, voids, and the records that the cleaner has moved.
import { LogByteReader, type LogByteWriter } from '../log/bytes.js';
import { ENTRY_HEADER_BYTES, type Entry } from '../log/format.js';
import type { Group } from '../replicated-store.js';

export interface LoggedGroup extends Group {
  readonly position: number;
  readonly payloadPosition: number;
}

/** `appliedSeq` is how far the log was known to be committed. For a group that commits itself, it is its own. */
export const writeGroupFields = (writer: LogByteWriter, { epoch, seq }: Group, appliedSeq: number): LogByteWriter =>
  writer
    .varint(epoch)
    .varint(seq)
    .varint(seq - appliedSeq);

export function readGroup({ body, position }: Entry): LoggedGroup & { readonly appliedSeq: number } {
  const reader = new LogByteReader(body);
  const epoch = reader.varint();
  const seq = reader.varint();
  const appliedSeq = seq - reader.varint();
  const payloadPosition = position + ENTRY_HEADER_BYTES + reader.at;
  return { epoch, seq, payload: reader.rest(), position, payloadPosition, appliedSeq };
}

/** The last group that a void leaves standing. */
export const readVoid = ({ body }: Entry): number => new LogByteReader(body).varint();

/** Copies of records as they were in the trees once `appliedSeq` had been applied. */
export function readMoved({ body }: Entry): { readonly appliedSeq: number; readonly payload: Buffer } {
  const reader = new LogByteReader(body);
  return { appliedSeq: reader.varint(), payload: reader.rest() };
}
