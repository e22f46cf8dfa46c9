// What a checkpoint entry holds: everything about the store that is not in a tree node or a later group.
import type { HistoryRecord } from '../group/history.js';
import type { AnchorState } from '../log/anchor.js';
import { LogByteReader, LogByteWriter } from '../log/bytes.js';
import { bodyOf, ENTRY, LOG_START } from '../log/format.js';
import type { LogSource } from '../log/log-reader.js';
import type { TimeRecord } from '../store-time.js';
import type { TreeRecord } from '../tree/tree.js';
import { Usage } from '../tree/usage.js';

export interface CheckpointRecord {
  readonly history: HistoryRecord;
  readonly trees: readonly TreeRecord[];
  /** The sizes of the complete files, so that one cut short is noticed without reading it. */
  readonly fileBytes: ReadonlyMap<number, number>;
  /** It comes last, where a reader that does not know of it never looks. */
  readonly time?: TimeRecord | undefined;
}

export const EMPTY_CHECKPOINT: CheckpointRecord = {
  history: { appliedSeq: 0, epochStarts: [], replayFrom: LOG_START, fileStarts: [], voided: [] },
  trees: [],
  fileBytes: new Map(),
};

const COUNTS = ['records', 'expiring', 'height', 'leaves', 'branches'] as const;
const TIMES = ['steadyMs', 'jumpMs', 'jumpedToMs', 'removedThroughMs'] as const;

export function encodeCheckpoint({ history, trees, fileBytes, time }: CheckpointRecord): LogByteWriter {
  const writer = new LogByteWriter().varint(history.appliedSeq).varint(history.replayFrom);
  writer.list(history.epochStarts, ({ epoch, seq }) => writer.varint(epoch).varint(seq));
  writer.list(history.fileStarts, ({ seq, position, newestMs }) =>
    writer.varint(seq).varint(position).varint(newestMs),
  );
  writer.list(history.voided, ({ from, to }) => writer.varint(from).varint(to));
  writer.list([...fileBytes], ([file, bytes]) => writer.varint(file).varint(bytes));
  writer.list(trees, ({ name, customOrder, root, counts, usage }) => {
    writer.sized(Buffer.from(name)).byte(Number(customOrder)).varint(root.position).varint(root.size);
    for (const count of COUNTS) writer.varint(counts[count]);
    usage.encode(writer);
  });
  if (time) for (const name of TIMES) writer.double(time[name]);
  return writer;
}

export function decodeCheckpoint(body: Buffer): CheckpointRecord {
  const reader = new LogByteReader(body);
  return {
    history: {
      appliedSeq: reader.varint(),
      replayFrom: reader.varint(),
      epochStarts: reader.list(() => ({ epoch: reader.varint(), seq: reader.varint() })),
      fileStarts: reader.list(() => ({ seq: reader.varint(), position: reader.varint(), newestMs: reader.varint() })),
      voided: reader.list(() => ({ from: reader.varint(), to: reader.varint() })),
    },
    fileBytes: new Map(reader.list(() => [reader.varint(), reader.varint()] as const)),
    trees: reader.list(() => ({
      name: reader.sized().toString(),
      customOrder: reader.byte() === 1,
      root: { position: reader.varint(), size: reader.varint() },
      counts: Object.fromEntries(COUNTS.map((count) => [count, reader.varint()])) as TreeRecord['counts'],
      usage: Usage.decode(reader),
    })),
    time: reader.at < body.length ? readTime(reader) : undefined,
  };
}

const readTime = (reader: LogByteReader) =>
  Object.fromEntries(TIMES.map((name) => [name, reader.double()])) as Record<keyof TimeRecord, number>;

export async function readCheckpoint(source: LogSource, anchor: AnchorState): Promise<CheckpointRecord> {
  if (anchor.checkpoint === 0) return EMPTY_CHECKPOINT;
  const bytes = await source.read(anchor.checkpoint, anchor.checkpointBytes);
  return decodeCheckpoint(bodyOf(bytes, anchor.checkpoint, ENTRY.checkpoint));
}

/** The files that hold some node or record of the checkpoint's trees. */
export const filesInUse = ({ trees }: CheckpointRecord): Set<number> =>
  new Set(trees.flatMap(({ usage }) => usage.fileNumbers()));
