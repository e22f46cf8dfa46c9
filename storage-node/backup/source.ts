// A node's part in backups: it tells where its log ends, and sends its files and groups to the destination. The master
// of shard 0 decides everything else, so a node remembers only its open snapshot and how much log to keep.
import { KVStoreError, messageOf } from '../../model/errors.js';
import type * as wire from '../../proto/gen/kvstore/internal/v1/backup_source.js';
import type { Cancel } from '../../runtime/clock.js';
import type { FileSnapshot, Group } from '../engine/replicated-store.js';
import { noUsableData } from '../replication/refusals.js';
import type { ShardLog } from '../replication/shard.js';
import { committedGroups, pointAt } from '../streams/committed-log.js';
import { durably } from '../tables/coordinator/term.js';
import type { PeerHandlers } from '../tables/peers.js';
import type { BackupContext } from './backup-context.js';
import { type Place, unlessDamaged } from './destination/destination.js';
import { sha256Of } from './format/checksum.js';
import { checkClaimed } from './format/claim.js';
import { readObject } from './format/documents.js';
import { applyPatches, type Patch, screenFile } from './format/screening.js';
import { isSameGroup, LOG_START, markOf, SegmentWriter } from './format/segment.js';
import { policyOf } from './policy.js';

const SEGMENT_BYTES = 4 * 1024 * 1024;
const READ_BYTES = 256 * 1024;
/** Frees the cleaner after the master of shard 0 has failed in the middle of a backup. */
const SNAPSHOT_LEASE_MS = 10 * 60 * 1000;
const CATCH_UP_MS = 5000;

interface OpenSnapshot {
  readonly id: string;
  readonly snapshot: FileSnapshot;
  cancelLease: Cancel;
  /** The file whose pieces are being sent. */
  screened?: { readonly file: string; readonly patches: readonly Patch[] };
}

export class BackupSource implements PeerHandlers<typeof wire.BackupSourceServiceService> {
  /** The node is stopping, and has yet to hear that its last writes are archived. */
  stopping = false;
  readonly #context: BackupContext;
  readonly #onUpload: (bytes: number) => void;
  readonly #stopHolding: Cancel;
  #archivedSeq = 0;
  #open: OpenSnapshot | undefined;

  constructor(context: BackupContext, onUpload: (bytes: number) => void) {
    this.#context = context;
    this.#onUpload = onUpload;
    const { shard } = context;
    // A follower keeps what its master says to. Any other node may be the next master.
    this.#stopHolding = shard.holdLog(() =>
      !shard.masterAddress && policyOf(context).archive ? this.#archivedSeq : Number.POSITIVE_INFINITY,
    );
  }

  readonly readPosition = async ({ archivedSeq }: wire.ReadPositionRequest, deadlineMs: number) => {
    const { states, shard } = this.#context;
    // A transaction that writes nothing is answered once all that it saw has committed.
    const { seq, catalogVersion } = await states.write(
      (_, { catalog }, origin) => ({ seq: origin.seq - 1, catalogVersion: catalog.version }),
      durably(deadlineMs),
    );
    this.#archivedSeq = archivedSeq ?? this.#archivedSeq;
    return { end: await markAt(this.#log(), seq), catalogVersion, clockMs: shard.time.stampMs() };
  };

  readonly uploadSegment = async (request: wire.UploadSegmentRequest, deadlineMs: number) => {
    const { after = LOG_START, through = LOG_START } = request;
    if (this.#log().appliedSeq < through.seq) await this.#catchUp(deadlineMs);
    const segment = new SegmentWriter();
    for await (const groups of this.#groupsAfter(after, through.seq)) {
      for (const group of groups) segment.add(group);
      if (segment.bytes.length >= SEGMENT_BYTES) break;
    }
    const { last } = segment;
    if (last.seq <= after.seq || (last.seq === through.seq && !isSameGroup(last, through))) throw this.#gap(after);
    return { object: await this.#upload(request, segment.bytes, await sha256Of(segment.bytes)), last };
  };

  readonly measureLog = async ({ after = LOG_START, maxBytes, diskId }: wire.MeasureLogRequest, deadlineMs: number) => {
    await this.#catchUp(deadlineMs);
    const { shard } = this.#context;
    if (shard.doubt || (diskId ?? shard.diskId) !== shard.diskId) return { fits: false };
    let bytes = 0;
    try {
      for await (const groups of this.#groupsAfter(after, this.#log().appliedSeq)) {
        for (const { payload } of groups) bytes += payload.length;
        if (bytes > maxBytes) break;
      }
    } catch (error) {
      if (isGap(error)) return { fits: false };
      throw error;
    }
    return { fits: bytes <= maxBytes };
  };

  readonly openSnapshot = async ({ id }: wire.OpenSnapshotRequest, deadlineMs: number) => {
    await this.#catchUp(deadlineMs);
    const { doubt, diskId } = this.#context.shard;
    if (doubt) throw new KVStoreError('FAILED_PRECONDITION', `No backup is taken of data that is in doubt. ${doubt}`);
    const log = this.#log();
    const committed = await markAt(log, log.appliedSeq);
    const snapshot = await log.snapshotFiles();
    this.#release();
    this.#open = { id, snapshot, cancelLease: () => {} };
    return { files: [...this.#renewed(id).snapshot.files], committed, diskId };
  };

  readonly uploadPiece = async (request: wire.UploadPieceRequest) => {
    const { id, file, offset, bytes, known } = request;
    const open = this.#renewed(id);
    let contents: Buffer;
    try {
      contents = await readScreened(open, file, offset, bytes);
    } catch (error) {
      throw new KVStoreError('DATA_DAMAGED', `${this.#context.self.name} cannot read ${file}. ${messageOf(error)}`);
    }
    const sha256 = await sha256Of(contents);
    const isShared = sha256 === known?.sha256 && (await this.#isIntact(request, known));
    return { object: isShared ? { ...known, screened: true } : await this.#upload(request, contents, sha256) };
  };

  readonly checkObject = async (request: wire.CheckObjectRequest) => ({
    intact: request.object !== undefined && (await this.#isIntact(request, request.object)),
  });

  readonly readNode = () => {
    const { self, clock, shard } = this.#context;
    const leading = shard.masterEpoch !== undefined;
    return { name: self.name, clockMs: Math.floor(clock.nowMs()), leading, stopping: this.stopping };
  };

  readonly closeSnapshot = ({ id }: wire.CloseSnapshotRequest) => {
    if (this.#open?.id === id) this.#release();
    return {};
  };

  close(): void {
    this.#stopHolding();
    this.#release();
  }

  async #isIntact(place: Place, object: wire.StoredObject): Promise<boolean> {
    return (await unlessDamaged(readObject(this.#context.open(place), object))) !== undefined;
  }

  async #upload({ name, ...place }: Place & { name: string }, contents: Buffer, sha256: string) {
    const destination = this.#context.open(place);
    await checkClaimed(destination, this.#context.self.storeUid);
    await destination.put(name, contents);
    this.#onUpload(contents.length);
    return { name, bytes: contents.length, sha256, screened: true };
  }

  async *#groupsAfter(after: wire.GroupMark, throughSeq: number): AsyncIterable<Group[]> {
    const log = this.#log();
    if (throughSeq > log.appliedSeq || after.seq > throughSeq) throw this.#gap(after);
    if (!isSameGroup(await markAt(log, after.seq), after)) throw this.#gap(after);
    for (let seq = after.seq + 1; seq <= throughSeq; ) {
      const groups = await committedGroups(log, seq, READ_BYTES);
      if (!groups) throw this.#gap(after);
      yield groups.slice(0, throughSeq - seq + 1);
      seq += groups.length;
    }
  }

  #gap({ seq }: wire.GroupMark): KVStoreError {
    return new KVStoreError(
      'NOT_FOUND',
      `The log of shard ${this.#context.shard.id} no longer goes on from group ${seq}.`,
    );
  }

  async #catchUp(deadlineMs: number): Promise<void> {
    await this.#context.shard.read({ kind: 'time', lagMs: 0, timeoutMs: CATCH_UP_MS }, deadlineMs);
  }

  #log(): ShardLog {
    const { log, id } = this.#context.shard;
    if (!log) throw noUsableData(id, 'has no data open');
    return log;
  }

  #renewed(id: string): OpenSnapshot {
    const open = this.#open;
    if (open?.id !== id) throw new KVStoreError('UNAVAILABLE', `${this.#context.self.name} has lost its snapshot.`);
    open.cancelLease();
    open.cancelLease = this.#context.clock.after(SNAPSHOT_LEASE_MS, () => this.#release(), { background: true });
    return open;
  }

  #release(): void {
    this.#open?.cancelLease();
    this.#open?.snapshot.release();
    this.#open = undefined;
  }
}

/** The log does not reach back to where it was asked to, or is not the log that was meant. */
export const isGap = (error: unknown): boolean => error instanceof KVStoreError && error.code === 'NOT_FOUND';

async function markAt(log: ShardLog, seq: number): Promise<wire.GroupMark> {
  const [group] = seq >= Math.max(1, log.firstSeq) ? await log.readGroups(seq, 1) : [];
  return group ? markOf(group) : { ...pointAt(log, seq), checksum: 0 };
}

async function readScreened(open: OpenSnapshot, file: string, offset: number, bytes: number): Promise<Buffer> {
  const { snapshot, screened } = open;
  const patches = screened?.file === file ? screened.patches : await screenFile(snapshot, file);
  open.screened = { file, patches };
  const read = await snapshot.read(file, offset, bytes);
  // The engine may still be using the bytes that it gave.
  const contents = patches.length === 0 ? read : Buffer.from(read);
  applyPatches(contents, offset, patches);
  return contents;
}
