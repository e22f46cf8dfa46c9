// The store as replication drives it. See replicated-store.ts for the contract.
import type { Awaitable } from '../../runtime/awaitable.js';
import { type CoreStats, MAX_GROUP_BYTES, type ReadGate, type VerifyReport } from './core.js';
import { EngineError } from './errors.js';
import { checkPayload } from './group/payload.js';
import { PendingView } from './group/pending-view.js';
import { scanPage } from './group/scan-page.js';
import { WriteBatch } from './group/write-batch.js';
import { LogByteWriter } from './log/bytes.js';
import { snapshotFiles } from './log/file-snapshot.js';
import { ENTRY } from './log/format.js';
import type * as contract from './replicated-store.js';
import type { Settings } from './settings/settings.js';
import type { CoreStore } from './store.js';
import type { StoreParts } from './store-parts.js';
import type { StoreTime } from './store-time.js';
import { digestSlice, endOfSlice, type Place, type Slice, type SliceDigest } from './tree/digest.js';

/**
 * Applied groups stay in memory up to this, for readers that are only a little behind. With more, they would outlive
 * V8's young generation under load, and cause a full collection every few thousand writes.
 */
const RECENT_BYTES = 512 * 1024;

const misuse = (message: string) => new EngineError('INVALID_ARGUMENT', message);

export class Replica implements contract.ReplicatedStore {
  private readonly parts: StoreParts;
  private readonly pending: PendingView;

  constructor(private readonly store: CoreStore) {
    const { parts } = store;
    this.parts = parts;
    this.pending = new PendingView(parts, parts.history, parts.forest);
    parts.history.recentBytes = Math.min(RECENT_BYTES, parts.cache.budgetBytes / 4);
  }

  get last(): contract.LogPoint {
    return this.parts.history.last;
  }

  get appliedSeq(): number {
    return this.parts.history.appliedSeq;
  }

  get writtenSeq(): number {
    return this.parts.log.writtenSeq;
  }

  get syncedSeq(): number {
    return this.parts.log.syncedSeq;
  }

  get firstSeq(): number {
    return this.parts.history.firstSeq;
  }

  get epochStarts(): readonly contract.LogPoint[] {
    return this.parts.history.epochStarts;
  }

  get pendingBytes(): number {
    return this.parts.history.pendingBytes;
  }

  get time(): StoreTime {
    return this.parts.time;
  }

  get settings(): Settings {
    return this.parts.settings;
  }

  limitCache(bytes: number): void {
    this.parts.cache.ceilingBytes = bytes;
    this.parts.cache.trim();
  }

  get(database: string, key: Buffer, gate?: ReadGate): Awaitable<Buffer | undefined> {
    return this.parts.forest.get(database, key, gate);
  }

  scan(database: string, options: contract.ScanOptions): Awaitable<contract.ScanPage> {
    return scanPage(this.parts.forest, database, options);
  }

  begin(): contract.GroupBuilder {
    this.parts.health.check();
    return new WriteBatch(this.parts, this.pending, true);
  }

  append(group: contract.Group): void {
    const { history, applier } = this.parts;
    if (!history.follows(group)) {
      throw misuse(`Group (${group.epoch}, ${group.seq}) cannot follow (${this.last.epoch}, ${this.last.seq}).`);
    }
    if (group.payload.length > MAX_GROUP_BYTES) {
      throw new EngineError('LIMIT_EXCEEDED', `A group may take at most ${MAX_GROUP_BYTES} bytes.`);
    }
    checkPayload(group.payload);
    this.store.append(group, applier.targetSeq);
  }

  pause(): Promise<void> | undefined {
    return this.store.cleaner.throttle.pause();
  }

  flush(): Promise<void> {
    return this.store.flush();
  }

  sync(): Promise<void> {
    return this.store.sync();
  }

  applyThrough(seq: number): Awaitable<void> {
    this.parts.health.check();
    if (seq > this.last.seq) throw misuse(`Group ${seq} cannot be applied, because the log ends at ${this.last.seq}.`);
    const applied = this.parts.applier.applyThrough(seq);
    this.pending.retire();
    return applied;
  }

  voidAfter(seq: number): void {
    const { applier, history, log } = this.parts;
    this.store.checkWritable();
    if (seq < applier.targetSeq) throw misuse(`Group ${seq + 1} is committed, and cannot be voided.`);
    if (seq >= this.last.seq) return;
    history.voidAfter(seq, log.append(ENTRY.void, new LogByteWriter().varint(seq)));
    log.noteSeq(seq);
    this.pending.reset();
  }

  readGroups(fromSeq: number, maxBytes: number): Awaitable<contract.Group[]> {
    const { history, health } = this.parts;
    health.check();
    if (fromSeq > this.last.seq) throw misuse(`There is no group ${fromSeq} yet.`);
    if (fromSeq >= history.firstHeldSeq) return history.recent(fromSeq, maxBytes);
    if (fromSeq < this.firstSeq) throw new EngineError('NOT_FOUND', `Group ${fromSeq} is no longer in the log.`);
    return this.readOldGroups(fromSeq, maxBytes);
  }

  retainFrom(seq: number, copiedSeq = Infinity): void {
    this.store.cleaner.retained = { seq, copiedSeq };
  }

  snapshotFiles(): Promise<contract.FileSnapshot> {
    return snapshotFiles(this.parts, this.parts.log, this.last);
  }

  addTrigger(database: string, trigger: contract.ApplyTrigger): () => void {
    return this.store.addTrigger(database, trigger);
  }

  stats(): CoreStats {
    return this.store.stats();
  }

  endOfSlice(from: Place): Promise<Place | undefined> {
    return endOfSlice(this.parts.forest, from);
  }

  digest(slice: Slice, onCollected: () => void): Promise<SliceDigest> {
    return digestSlice(this.parts.forest, slice, onCollected);
  }

  verify(): Promise<VerifyReport> {
    return this.store.verify();
  }

  close(): Promise<void> {
    return this.store.close();
  }

  private async readOldGroups(fromSeq: number, maxBytes: number): Promise<contract.Group[]> {
    const { history, files, log, health } = this.parts;
    const unpin = files.pin(history.fileOfSeq(fromSeq));
    try {
      return await history.index.read(log, fromSeq, history.firstHeldSeq - 1, log.end, maxBytes);
    } catch (error) {
      throw health.failRead(error);
    } finally {
      unpin();
    }
  }
}
