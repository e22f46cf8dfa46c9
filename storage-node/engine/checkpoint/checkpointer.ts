// Takes checkpoints: writes the nodes that have changed, as they were at one moment between groups, and then an entry
// that names the roots. Recovery starts from the last one, so their spacing bounds the time that it takes.
import type { Cancel } from '../../../runtime/clock.js';
import { isEngineError } from '../errors.js';
import { ENTRY, ENTRY_HEADER_BYTES, fileOf } from '../log/format.js';
import type { StoreParts } from '../store-parts.js';
import type { Debt } from '../tree/node.js';
import type { Extent } from '../tree/node-codec.js';
import type { Page } from '../tree/page.js';
import type { TreeRecord } from '../tree/tree.js';
import { type CheckpointRecord, encodeCheckpoint } from './checkpoint-record.js';

/** Replaying a write, or loading a leaf for one, takes about as long as scanning this many bytes of log. */
const WRITE_COST_BYTES = 128;
const LEAF_COST_BYTES = 1024;

export class Checkpointer {
  completed = 0;
  /**
   * The last checkpoint that is on the disk. Files from `firstNewerFile` on may hold what it does not count: groups to
   * replay, and nodes and moved records that were written after it began.
   */
  last: { readonly record: CheckpointRecord; readonly firstNewerFile: number };
  /** Called after each checkpoint, when files may have become free to delete. */
  onCompleted = (): void => {};
  private running: Promise<void> | undefined;
  private queued: Promise<void> | undefined;
  private cancelTimer: Cancel | undefined;
  /** The counters as they were when the last checkpoint began. */
  private since: { bytes: number; writes: number; leaves: number };

  constructor(
    private readonly parts: StoreParts,
    record: CheckpointRecord,
    /** How much log recovery had to scan. */
    replayedBytes: number,
  ) {
    this.last = { record, firstNewerFile: fileOf(record.history.replayFrom) };
    this.since = { bytes: -replayedBytes, writes: 0, leaves: 0 };
  }

  /** Whether the trees differ from those of the last checkpoint. */
  get behind(): boolean {
    const { history, forest } = this.parts;
    return (
      history.appliedSeq > this.last.record.history.appliedSeq ||
      [...forest.trees.values()].some(({ top }) => top.dirty)
    );
  }

  /** Starts a checkpoint if the settings call for one. It is cheap enough to call for every group. */
  poll(): void {
    const { settings, applier, clock } = this.parts;
    const { runCheckpointer, checkpointBytes, checkpointIntervalMs } = settings.current;
    if (!runCheckpointer || this.running) return;
    if (checkpointBytes > 0) {
      const { bytes, writes, leaves } = this.since;
      const due =
        this.otherBytes - bytes >= checkpointBytes ||
        (applier.writes - writes) * WRITE_COST_BYTES >= checkpointBytes ||
        (applier.dirtiedLeaves - leaves) * LEAF_COST_BYTES >= checkpointBytes;
      if (due) this.startInBackground();
    } else if (checkpointIntervalMs > 0) {
      this.cancelTimer ??= clock.after(checkpointIntervalMs, () => this.onTimer(), { background: true });
    }
  }

  /** Resolves once a checkpoint that began after this call is on the disk. */
  take(): Promise<void> {
    if (!this.running) {
      this.running = this.write().finally(() => (this.running = undefined));
      return this.running;
    }
    const next = () => {
      this.queued = undefined;
      return this.running ?? this.take();
    };
    this.queued ??= this.running.then(next, next);
    return this.queued;
  }

  async stop(): Promise<void> {
    this.cancelTimer?.();
    while (this.queued ?? this.running) await (this.queued ?? this.running)?.catch(() => {});
  }

  /** The log that has been appended, but for checkpoints' own nodes, which must not bring on the next. */
  private get otherBytes(): number {
    return this.parts.log.appendedBytes - this.parts.forest.store.debtBytes;
  }

  private onTimer(): void {
    this.cancelTimer = undefined;
    if (!this.behind || !this.parts.settings.current.runCheckpointer) return;
    this.startInBackground();
  }

  private startInBackground(): void {
    // A full disk puts the checkpoint off, and any other failure has stopped the store.
    if (!this.parts.log.stuck && !this.parts.health.stopped) this.take().catch(() => {});
  }

  private async write(): Promise<void> {
    const { forest, log, health, applier, history } = this.parts;
    try {
      // Starting on a later tick keeps this out of the middle of whatever asked for it.
      do await forest.gate.closed;
      while (forest.gate.closed);
      if (health.failure) throw health.failure;
      this.since = { bytes: this.otherBytes, writes: applier.writes, leaves: applier.dirtiedLeaves };
      const firstNewerFile = fileOf(history.pendingFrom(log.end));
      const record = await forest.duringCheckpoint(() => this.writeTrees());
      const fields = encodeCheckpoint(record);
      await log.commitCheckpoint(log.append(ENTRY.checkpoint, fields), ENTRY_HEADER_BYTES + fields.length);
      this.since.bytes += fields.length;
      this.last = { record, firstNewerFile };
      this.completed++;
    } catch (error) {
      throw isEngineError(error, 'DISK_FULL') ? error : health.fail(error);
    }
    this.onCompleted();
  }

  private async writeTrees(): Promise<CheckpointRecord> {
    const { forest, history, log, files, time } = this.parts;
    const atStart = history.record(log.end);
    for (const tree of forest.trees.values()) if (tree.counts.height === 0) forest.drop(tree);
    const frozen = [...forest.trees.values()].map((tree) => {
      const debt: Debt = { node: tree.top, usage: tree.usage.clone(), copy: undefined, paid: undefined };
      tree.top.debt = debt;
      forest.store.collect(debt);
      return { name: tree.name, customOrder: tree.comparator !== undefined, counts: { ...tree.counts }, debt };
    });
    const trees: TreeRecord[] = [];
    for (const { debt, ...tree } of frozen) {
      const top = await this.payChildren(debt);
      trees.push({ ...tree, usage: debt.usage, root: { position: top.positionAt(0), size: top.sizeAt(0) } });
      top.free();
      debt.node.pins--;
    }
    // If nothing was applied meanwhile, recovery need not scan the nodes that were just written.
    const record = history.appliedSeq === atStart.appliedSeq ? history.record(log.end) : atStart;
    const complete = [...files.all.values()].filter(({ number }) => number < fileOf(record.replayFrom));
    const fileBytes = new Map(complete.map(({ number, bytes }) => [number, bytes]));
    return { history: record, trees, fileBytes, time: time.record() };
  }

  /** Returns the branch's copy, with the place of every child filled in. */
  private async payChildren(debt: Debt): Promise<Page> {
    const { forest, pacer, settings, health } = this.parts;
    const { page, waitingFor } = debt.copy as NonNullable<Debt['copy']>;
    for (const [index, child] of waitingFor) {
      forest.store.collect(child);
      if (!child.paid) {
        const copy = await this.payChildren(child);
        forest.store.pay(child, copy);
        copy.free();
        child.node.pins--;
      }
      const { position, size } = child.paid as Extent;
      page.point(index, position, size);
      const pause = pacer.step(0, 1, settings.current.checkpointHighPriority);
      if (pause) await pause;
      if (health.failure) throw health.failure;
    }
    debt.copy = undefined;
    return page;
  }
}
