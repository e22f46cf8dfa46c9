// An open store. It is the core that the public API drives, and replication drives the same one through a wrapper.

import type { Awaitable } from '../../runtime/awaitable.js';
import { turnBudgetOf } from '../../runtime/turn-budget.js';
import { Checkpointer } from './checkpoint/checkpointer.js';
import { Cleaner } from './cleaner/cleaner.js';
import type * as core from './core.js';
import { EngineError, isEngineError } from './errors.js';
import { writeGroupFields } from './group/group-entry.js';
import { freesSpace } from './group/payload.js';
import { WriteBatch } from './group/write-batch.js';
import { LogByteWriter } from './log/bytes.js';
import { ENTRY, ENTRY_HEADER_BYTES } from './log/format.js';
import { relieveBacklog } from './pacer.js';
import type { Recovered } from './recovery/recover.js';
import type { ApplyTrigger, Group } from './replicated-store.js';
import type { StoreParts } from './store-parts.js';
import type { StoreTime } from './store-time.js';
import { verifyCheckpoint } from './tools/verify.js';
import { countUnexpired, preload, scanInDiskOrder } from './tree/whole-tree.js';

/** A group this large is written while it is being applied. */
const WRITE_AT_ONCE_BYTES = 64 * 1024;

export class CoreStore implements core.Core {
  readonly parts: StoreParts;
  readonly cleaner: Cleaner;
  private readonly checkpointer: Checkpointer;
  private readonly fields = new LogByteWriter();
  private readonly stopFollowingSettings: () => void;
  private closed: Promise<void> | undefined;

  constructor(
    private readonly recovered: Recovered,
    options: core.CoreOptions,
  ) {
    const { parts, checkpoint, replayed } = recovered;
    this.parts = parts;
    this.checkpointer = new Checkpointer(parts, checkpoint, replayed.groups > 0 ? replayed.bytes : 0);
    this.cleaner = new Cleaner(parts, this.checkpointer, (message) => options.onWarning?.(message));
    parts.health.onFailure((error) => options.onFailure?.(error));
    this.stopFollowingSettings = parts.settings.onChange(() => {
      this.cleaner.wake();
      this.evict().catch(() => {});
    });
  }

  get time(): StoreTime {
    return this.parts.time;
  }

  get(tree: string, key: Buffer): Awaitable<Buffer | undefined> {
    return this.parts.forest.get(tree, key);
  }

  range(tree: string, options: core.RangeOptions): Awaitable<core.RangePage> {
    return this.parts.forest.range(tree, options);
  }

  begin(): core.Batch {
    return new WriteBatch(this.parts, this.parts.forest);
  }

  commit(batch: core.Batch, policy: core.SyncPolicy): Awaitable<void> {
    const { history, applier, health, log } = this.parts;
    if (batch.empty) return health.check();
    const group = { epoch: history.last.epoch, seq: history.last.seq + 1, payload: batch.encode() };
    this.append(group, group.seq);
    if (policy === 'WRITE_NO_SYNC' && group.payload.length >= WRITE_AT_ONCE_BYTES) log.writeAtOnce();
    const applied = applier.applyThrough(group.seq);
    const stored = this.waitAfterCommit(policy);
    if (!applied || !stored) return applied ?? stored;
    // Even a commit that fails to reach the disk settles only once it is visible, because locks are released then.
    stored.catch(() => {});
    return applied.then(() => stored);
  }

  /** Adds a group to the log. `appliedSeq` is how far recovery may apply without being told to. */
  append(group: Group, appliedSeq: number): void {
    const { log, history, space } = this.parts;
    const { epoch, seq, payload } = group;
    this.checkWritable();
    if (!space.fits(payload.length, 'adds')) this.checkReserve(payload);
    const fields = writeGroupFields(this.fields.reset(), group, appliedSeq);
    const position = log.append(ENTRY.group, fields, payload);
    log.noteSeq(seq);
    history.add({ epoch, seq, payload, position, payloadPosition: position + ENTRY_HEADER_BYTES + fields.length });
    this.checkpointer.poll();
    this.cleaner.noteAppended(ENTRY_HEADER_BYTES + fields.length + payload.length);
  }

  async flush(): Promise<void> {
    this.parts.health.check();
    await this.parts.log.flush();
  }

  async sync(): Promise<void> {
    this.parts.health.check();
    await this.parts.log.sync();
  }

  treeNames(): string[] {
    return [...this.parts.forest.trees.values()].filter(({ counts }) => counts.records > 0).map(({ name }) => name);
  }

  count(tree: string): Awaitable<number> {
    const { forest, health } = this.parts;
    health.check();
    if (forest.gate.closed) return forest.gate.closed.then(() => this.count(tree));
    const counts = forest.trees.get(tree)?.counts;
    return counts?.expiring ? countUnexpired(forest, tree) : (counts?.records ?? 0);
  }

  treeStats(name: string): core.TreeStats {
    const tree = this.parts.forest.trees.get(name);
    const { records = 0, height = 0, leaves = 0, branches = 0 } = tree?.counts ?? {};
    return { records, height, leaves, branches, liveBytes: tree?.usage.totalBytes ?? 0 };
  }

  preload(tree: string, options: core.PreloadOptions = {}): Promise<core.PreloadResult> {
    return preload(this.parts.forest, tree, options);
  }

  scanInDiskOrder(tree: string, options?: { keysOnly?: boolean | undefined }): AsyncIterable<core.StoredRecord[]> {
    return scanInDiskOrder(this.parts.forest, tree, options?.keysOnly === true);
  }

  async verify(tree?: string): Promise<core.VerifyReport> {
    const { files, settings, health, log } = this.parts;
    health.check();
    const unpin = files.pin(0);
    try {
      if (!settings.current.readOnly) await this.checkpoint();
      const end = settings.current.readOnly ? log.end : this.parts.anchor.state.synced;
      const report = await verifyCheckpoint(this.parts, this.checkpointer.last.record, end, tree);
      health.check();
      return report;
    } finally {
      unpin();
    }
  }

  observe(observer: core.ApplyObserver): () => void {
    return this.parts.applier.observe(observer);
  }

  addTrigger(tree: string, trigger: ApplyTrigger): () => void {
    return this.observe({
      watches: (name) => name === tree,
      applied(writes) {
        for (const { kind, key, value } of writes) if (kind !== 'remove') trigger(key, value);
      },
    });
  }

  async checkpoint(): Promise<void> {
    this.checkWritable();
    if (this.parts.log.stuck) throw this.parts.space.refuse(0);
    await this.checkpointer.take();
  }

  async clean(options: core.CleanOptions = {}): Promise<number> {
    this.checkWritable();
    return this.cleaner.clean(options);
  }

  async evict(targetBytes?: number): Promise<void> {
    const { cache, clock, health, log } = this.parts;
    const turns = turnBudgetOf(clock);
    do {
      await (relieveBacklog(log) ?? turns.pause());
      health.check();
    } while (cache.shrink(targetBytes ?? cache.budgetBytes));
  }

  stats(): core.CoreStats {
    const { cache, forest, files, log, space } = this.parts;
    const { budgetBytes, nodeBytes, evictions } = cache;
    const { valueHits, valueMisses, store } = forest;
    const liveBytes = [...forest.trees.values()].reduce((sum, { usage }) => sum + usage.totalBytes, 0);
    const { writtenBytes, syncs } = log;
    return {
      cache: { budgetBytes, nodeBytes, valueBytes: cache.values.bytes, evictions },
      reads: { nodeMisses: store.misses, valueHits, valueMisses },
      log: { files: files.all.size, bytes: files.totalBytes, liveBytes, writtenBytes, syncs, full: space.full },
      checkpoints: { completed: this.checkpointer.completed, fullNodes: store.fullImages, leafDeltas: store.deltas },
      cleaner: { ...this.cleaner.counts },
      recovery: { replayedGroups: this.recovered.replayed.groups, cutBytes: this.recovered.tornBytes },
    };
  }

  /** Rejects if commits that asked for no sync could not be written. The directory is released either way. */
  close(): Promise<void> {
    this.closed ??= this.shutDown().finally(this.recovered.release);
    return this.closed;
  }

  checkWritable(): void {
    this.parts.health.check();
    if (this.parts.settings.current.readOnly) throw new EngineError('READ_ONLY', 'The store is open read-only.');
  }

  /** Throws unless the group may use the space that is held in reserve. */
  private checkReserve(payload: Buffer): void {
    const { space } = this.parts;
    if (space.fits(payload.length, payload.length === 0 ? 'marker' : freesSpace(payload) ? 'frees' : 'adds')) return;
    if (!space.watching) this.cleaner.wake();
    throw space.refuse(payload.length);
  }

  private waitAfterCommit(policy: core.SyncPolicy): Promise<void> | undefined {
    const { log } = this.parts;
    const stored = policy === 'SYNC' ? log.sync() : policy === 'WRITE_NO_SYNC' ? log.flush() : relieveBacklog(log);
    const pause = this.cleaner.throttle.pause();
    return pause ? (stored?.then(() => pause) ?? pause) : stored;
  }

  private async shutDown(): Promise<void> {
    const { health, applier, pacer, log, settings, history, space } = this.parts;
    health.closing = true;
    this.stopFollowingSettings();
    pacer.stopResting();
    await this.cleaner.stop();
    try {
      if (!health.failure) await applier.applyThrough(applier.targetSeq);
      await this.checkpointer.stop();
      if (health.failure || settings.current.readOnly) return;
      log.retryNow();
      await log.sync();
      if (this.checkpointer.behind && space.fits(0, 'frees')) await this.checkpointer.take();
      await log.shutDown();
    } catch (error) {
      // A last checkpoint only shortens the next recovery.
      if (!isEngineError(error, 'DISK_FULL') || log.syncedSeq < history.last.seq) throw error;
    }
  }
}
