// The anchor is the one file that is rewritten in place. It names the last checkpoint, and says how far the log had
// been synced, so that a log which has lost its end is noticed. It holds two copies, written one after the other.
import { join } from 'node:path';
import { type Disk, type DiskFile, readWholeFile, replaceFile } from '../disk/disk.js';
import { EngineError } from '../errors.js';
import { LogByteReader } from './bytes.js';
import { checksum } from './checksum.js';
import { checkVersionStamp, LOG_START, readWatermark, versionStamp, type Watermark, writeWatermark } from './format.js';

export const ANCHOR_FILE = 'anchor';
/** One disk block each, so that a torn write spoils only one. */
const COPY_BYTES = 4096;

export interface AnchorState extends Watermark {
  /** The position and size of the last complete checkpoint's entry. Both are 0 before the first. */
  readonly checkpoint: number;
  readonly checkpointBytes: number;
}

export interface FoundAnchor {
  readonly state: AnchorState;
  /** The copy that fails its checksum, if one does. */
  readonly spoiledCopy: number | undefined;
  readonly copiesAgree: boolean;
}

function encodeCopy(state: AnchorState): Buffer {
  const copy = Buffer.alloc(COPY_BYTES);
  copy.set(writeWatermark(versionStamp(), state).varint(state.checkpoint).varint(state.checkpointBytes).view());
  copy.writeUInt32LE(checksum(copy, 0, COPY_BYTES - 4), COPY_BYTES - 4);
  return copy;
}

function decodeCopy(bytes: Buffer, copy: number): AnchorState | undefined {
  const [start, end] = [copy * COPY_BYTES, (copy + 1) * COPY_BYTES - 4];
  if (bytes.length < end + 4 || bytes.readUInt32LE(end) !== checksum(bytes, start, end)) return undefined;
  const reader = new LogByteReader(bytes, start, end);
  checkVersionStamp(reader, 'The store');
  return { ...readWatermark(reader), checkpoint: reader.varint(), checkpointBytes: reader.varint() };
}

export const encodeAnchor = (state: AnchorState): Buffer => Buffer.concat([encodeCopy(state), encodeCopy(state)]);

export async function readAnchor(disk: Disk, directory: string): Promise<FoundAnchor | undefined> {
  const bytes = await readWholeFile(disk, join(directory, ANCHOR_FILE));
  if (!bytes) return undefined;
  const copies = [decodeCopy(bytes, 0), decodeCopy(bytes, 1)];
  const state = copies[0] ?? copies[1];
  if (!state) throw new EngineError('DAMAGED', `Both copies in the file ${ANCHOR_FILE} fail their checksums.`);
  const spoiledCopy = copies.includes(undefined) ? copies.indexOf(undefined) : undefined;
  return { state, spoiledCopy, copiesAgree: bytes.subarray(0, COPY_BYTES).equals(bytes.subarray(COPY_BYTES)) };
}

export async function createAnchor(disk: Disk, directory: string): Promise<FoundAnchor> {
  const state = { synced: LOG_START, fileBytes: 0, checkpoint: 0, checkpointBytes: 0 };
  await replaceFile(disk, join(directory, ANCHOR_FILE), encodeAnchor(state));
  return { state, spoiledCopy: undefined, copiesAgree: true };
}

export class Anchor {
  /** What is on the disk. */
  state: AnchorState;
  private spoiledCopy: number | undefined;
  private copiesAgree: boolean;
  private file: DiskFile | undefined;
  private queue: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly disk: Disk,
    private readonly directory: string,
    found: FoundAnchor,
  ) {
    this.state = found.state;
    this.spoiledCopy = found.spoiledCopy;
    this.copiesAgree = found.copiesAgree;
  }

  /** Moves the watermark on. One copy will do, because the older watermark in the other stays true. */
  advance(watermark: Watermark): Promise<void> {
    return this.write(watermark, [0]);
  }

  /** Changes both copies, after which what they said before may be made untrue. */
  replace(changes: Partial<AnchorState>): Promise<void> {
    return this.write(changes, [0, 1]);
  }

  /** As `replace`, unless both copies are known to say this already. */
  async ensure(watermark: Watermark): Promise<void> {
    const same = watermark.synced === this.state.synced && watermark.fileBytes === this.state.fileBytes;
    if (!same || !this.copiesAgree) await this.replace(watermark);
  }

  async close(): Promise<void> {
    await this.queue;
    await this.file?.close();
  }

  private write(changes: Partial<AnchorState>, copies: number[]): Promise<void> {
    const written = this.queue.then(async () => {
      const state = { ...this.state, ...changes };
      this.file ??= await this.disk.open(join(this.directory, ANCHOR_FILE), 'write');
      // The only good copy must not be the one at risk.
      for (const copy of this.spoiledCopy === 1 ? [1, 0] : copies) {
        this.spoiledCopy = copy;
        await this.file.write([encodeCopy(state)], copy * COPY_BYTES, true);
      }
      this.spoiledCopy = undefined;
      this.copiesAgree = copies.length === 2;
      this.state = state;
    });
    this.queue = written.catch(() => {});
    return written;
  }
}
