// Moves groups into the trees, in order. It finishes within the call unless a leaf has to be read, or there is so much
// to do that it must take turns with other work.
import type { Awaitable } from '../../../runtime/awaitable.js';
import { type TurnShare, turnBudgetOf } from '../../../runtime/turn-budget.js';
import type { AppliedWrite, ApplyObserver } from '../core.js';
import { afterAccepting } from '../errors.js';
import type { Forest } from '../tree/forest.js';
import { Node } from '../tree/node.js';
import type { LoggedGroup } from './group-entry.js';
import type { History } from './history.js';
import { LookAhead } from './look-ahead.js';
import { PayloadReader } from './payload.js';

const WRITES_PER_TRIM = 64;
const LOOK_AHEAD_FROM_BYTES = 4096;

/** A group that is being applied. Its reader is the place of the next write. */
class GroupCursor extends PayloadReader {
  position = 0;
  /** The current write has been read but not made. */
  waiting = false;
  /** Some of its writes are in the trees. */
  started = false;
  heard: Map<ApplyObserver, AppliedWrite[]> | undefined = undefined;
  readonly lookAhead: LookAhead | undefined;
  readonly view: DataView | undefined;
  lookedTo = 0;

  constructor(readonly group: LoggedGroup) {
    super(group.payload);
    this.lookAhead = this.end < LOOK_AHEAD_FROM_BYTES ? undefined : new LookAhead(group.payload);
    this.view = this.lookAhead && new DataView(this.bytes.buffer, this.bytes.byteOffset, this.end);
  }
}

export class Applier {
  /** The highest group that has been asked for. */
  targetSeq: number;
  /** What recovery would have to do again: writes, and the leaves that they were first to change. */
  writes = 0;
  dirtiedLeaves = 0;
  private readonly observers = new Set<ApplyObserver>();
  private readonly turn: TurnShare;
  private cursor: GroupCursor | undefined;
  private busy = false;
  private waiters: { seq: number; resolve: () => void; reject: (error: Error) => void }[] = [];

  constructor(
    private readonly forest: Forest,
    private readonly history: History,
  ) {
    this.targetSeq = history.appliedSeq;
    this.turn = turnBudgetOf(forest.context.clock).commits;
    forest.context.health.onFailure((error) => {
      for (const { reject } of this.waiters.splice(0)) reject(afterAccepting(error));
      forest.gate.open();
    });
  }

  observe(observer: ApplyObserver): () => void {
    this.observers.add(observer);
    return () => void this.observers.delete(observer);
  }

  applyThrough(seq: number): Awaitable<void> {
    this.targetSeq = Math.max(this.targetSeq, seq);
    if (!this.busy) this.run();
    const { failure } = this.forest.context.health;
    if (failure) throw afterAccepting(failure);
    if (seq > this.history.appliedSeq)
      return new Promise((resolve, reject) => this.waiters.push({ seq, resolve, reject }));
  }

  /** The groups are in the log, so there is no going on without them: any error stops the store. */
  private readonly run = (): void => {
    const { health, cache } = this.forest.context;
    if (health.failure) return;
    this.busy = true;
    try {
      const pause = this.work();
      cache.trim();
      if (pause) pause.then(this.run, (error) => health.fail(error));
      else this.busy = false;
    } catch (error) {
      health.fail(error);
    }
    if (this.waiters.length > 0) this.wakeWaiters();
  };

  private wakeWaiters(): void {
    const { appliedSeq } = this.history;
    for (const { seq, resolve } of this.waiters) if (seq <= appliedSeq) resolve();
    this.waiters = this.waiters.filter(({ seq }) => seq > appliedSeq);
  }

  /** Applies all it can now. Returns what to wait for, if there is more. */
  private work(): Promise<unknown> | undefined {
    const { history } = this;
    const { gate, context } = this.forest;
    for (let writes = 0; history.appliedSeq < this.targetSeq; ) {
      const resumed = this.cursor?.started;
      if (!resumed && gate.held) return gate.closeAfterHolders();
      this.cursor ??= new GroupCursor(history.at(history.appliedSeq + 1) as LoggedGroup);
      const { cursor } = this;
      while (cursor.waiting || cursor.next()) {
        if (cursor.lookAhead && cursor.at > cursor.lookedTo) cursor.lookedTo = cursor.lookAhead.advance(this.forest);
        const pause = this.turn.isSpentAtAGlance() ? this.turn.nextTurn() : this.write(cursor);
        cursor.waiting = pause !== undefined;
        if (pause && cursor.started) gate.close();
        else if (pause) gate.open();
        if (pause) return pause;
        cursor.started = true;
        if (++writes % WRITES_PER_TRIM === 0) context.cache.trim();
      }
      this.cursor = undefined;
      history.markApplied(cursor.group);
      gate.open();
      for (const [observer, heard] of cursor.heard ?? []) observer.applied(heard);
      // Those who waited at the gate go first, before the next group can close it again.
      if (resumed) return Promise.resolve();
    }
    return undefined;
  }

  private write(cursor: GroupCursor): Promise<unknown> | undefined {
    const { forest } = this;
    let tree = forest.trees.get(cursor.tree);
    if (cursor.kind === 'drop') {
      if (tree) forest.drop(tree);
    } else if (tree || cursor.kind === 'put') {
      tree ??= forest.add(cursor.tree, cursor.customOrder);
      const leaf = tree.leafFor(cursor.bytes, cursor.keyStart, cursor.keyEnd);
      if (leaf instanceof Promise) return Promise.all([leaf, ...this.readAhead(cursor)]);
      if (leaf || cursor.kind === 'put') this.change(leaf ?? tree.plant(), cursor);
    }
    this.writes++;
    if (this.observers.size > 0) this.tell(cursor);
    return undefined;
  }

  private change(leaf: Node, cursor: GroupCursor): void {
    const { tree } = leaf;
    const { bytes, keyStart, keyEnd } = cursor;
    tree.version++;
    if (!leaf.dirty) this.dirtiedLeaves++;
    if (cursor.kind === 'put') {
      cursor.position = cursor.group.payloadPosition + cursor.start;
      const address = this.forest.context.cache.values.add(bytes, keyEnd, keyEnd + cursor.valueBytes, cursor.view);
      tree.put(leaf, bytes, keyStart, keyEnd, cursor, address);
    } else {
      const index = tree.indexIn(leaf, bytes, keyStart, keyEnd);
      if (index >= 0) tree.delete(leaf, index);
    }
  }

  /** Starts loading the leaves of the writes that come next, so that their misses overlap. */
  private readAhead(cursor: GroupCursor): Promise<void>[] {
    const loads: Promise<void>[] = [];
    let left = this.forest.context.cache.readAheadNodes - 1;
    for (let group: LoggedGroup | undefined = cursor.group; group && left > 0; group = this.history.at(group.seq + 1)) {
      const reader = new PayloadReader(group.payload);
      if (group === cursor.group) [reader.at, reader.tree] = [cursor.at, cursor.tree];
      for (; left > 0 && reader.next(); left--) {
        const tree = reader.kind === 'drop' ? undefined : this.forest.trees.get(reader.tree);
        const leaf = tree?.leafFor(reader.bytes, reader.keyStart, reader.keyEnd);
        if (leaf && !(leaf instanceof Node)) loads.push(leaf);
        if (this.turn.isSpentAtAGlance()) return loads;
      }
    }
    return loads;
  }

  private tell(cursor: GroupCursor): void {
    const { tree, kind } = cursor;
    for (const observer of this.observers) {
      if (!observer.watches(tree)) continue;
      cursor.heard ??= new Map();
      const heard = cursor.heard.get(observer) ?? [];
      const value = kind === 'put' ? cursor.value : undefined;
      heard.push({ tree, kind: kind === 'drop' ? 'remove' : kind, key: cursor.key, value });
      cursor.heard.set(observer, heard);
    }
  }
}
