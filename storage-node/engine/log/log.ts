// The log: appending is immediate, and one loop writes and syncs behind it, so that all who wait share its work.
import { type Awaitable, andThen } from '../../../runtime/awaitable.js';
import type { Cancel, Clock } from '../../../runtime/clock.js';
import { afterAccepting, EngineError, toEngineError } from '../errors.js';
import type { Health } from '../health.js';
import type { Settings } from '../settings/settings.js';
import type { Anchor } from './anchor.js';
import { LogByteWriter } from './bytes.js';
import { FileAppender } from './file-appender.js';
import { ENTRY, type EntryType, fileOf, offsetOf, positionOf, type Watermark, writeWatermark } from './format.js';
import { LogBuffer, type Run } from './log-buffer.js';
import type { LogFiles } from './log-files.js';
import type { LogSource } from './log-reader.js';

/** Writing starts unasked once this much is waiting. */
const WRITE_AHEAD_BYTES = 256 * 1024;
const ANCHOR_DELAY_MS = 250;
const FULL_RETRY_MS = 250;

export interface LogContext {
  readonly clock: Clock;
  readonly settings: Settings;
  readonly health: Health;
  readonly files: LogFiles;
  readonly anchor: Anchor;
}

interface Waiter {
  position: number;
  readonly promise: Promise<void>;
  readonly resolve: () => void;
  readonly reject: (error: Error) => void;
}

export class Log implements LogSource {
  writtenSeq = 0;
  syncedSeq = 0;
  writtenBytes = 0;
  syncs = 0;
  /** The disk refused a write for lack of space. What was appended stays in memory, and is tried again. */
  stuck = false;
  private readonly buffer: LogBuffer;
  private readonly appender: FileAppender;
  private readonly markFields = new LogByteWriter();
  private written: number;
  private watermark: Watermark;
  private marked: Watermark;
  private syncWanted = 0;
  private readonly awaitingWrite: Waiter[] = [];
  private readonly awaitingSync: Waiter[] = [];
  private run: Run | undefined;
  private loop: Promise<void> | undefined;
  private readonly timers: Partial<Record<'sync' | 'anchor' | 'retry', Cancel | undefined>> = {};
  private closed = false;
  private ending = false;

  /** Everything before `end` must be on the disk. */
  constructor(
    private readonly context: LogContext,
    end: number,
  ) {
    this.buffer = new LogBuffer(context.files, context.settings, end);
    this.appender = new FileAppender(context.files, context.settings, end);
    this.written = end;
    this.watermark = this.marked = { synced: end, fileBytes: offsetOf(end) };
    context.health.onFailure((error) => this.rejectWaiters(error));
  }

  get end(): number {
    return this.buffer.end;
  }

  get appendedBytes(): number {
    return this.buffer.appendedBytes;
  }

  /** Whether an entry that could be put off, such as an evicted node, may be appended. */
  get takesMore(): boolean {
    const { settings, health } = this.context;
    return !(this.stuck || this.ending || this.closed || health.failure || settings.current.readOnly);
  }

  /** Those who can wait should, for `flush`, before they append more. */
  get backlogged(): boolean {
    return this.appendedBytes - this.writtenBytes > this.context.settings.current.logWriteQueueBytes;
  }

  /** Returns the entry's position. */
  append(type: EntryType, fields: LogByteWriter, payload?: Buffer): number {
    if (this.marked !== this.watermark) {
      this.marked = this.watermark;
      this.buffer.append(ENTRY.mark, writeWatermark(this.markFields.reset(), this.marked));
    }
    const position = this.buffer.append(type, fields, payload);
    if (this.appendedBytes - this.writtenBytes >= WRITE_AHEAD_BYTES) this.wake();
    if (!this.timers.sync) this.later('sync', this.context.settings.current.logFlushIntervalMs, this.syncUnasked);
    return position;
  }

  /** Records that the last group is now `seq`. A lower one than before also holds for the write under way. */
  noteSeq(seq: number): void {
    this.buffer.noteSeq(seq);
    if (this.run && this.run.seq > seq) this.run.seq = seq;
    if (this.writtenSeq > seq) this.writtenSeq = seq;
    if (this.syncedSeq > seq) this.syncedSeq = seq;
  }

  get scanBytes(): number {
    return this.context.files.scanBytes;
  }

  sizeOf(file: number): number {
    return this.context.files.sizeOf(file);
  }

  /** Bytes of one file, whether or not they have been written yet. */
  read(position: number, length: number): Awaitable<Buffer> {
    const onDisk = this.buffer.start - position;
    if (onDisk <= 0) return this.buffer.copy(position, length);
    if (onDisk >= length) return this.context.files.read(position, length);
    const tail = this.buffer.copy(position + onDisk, length - onDisk);
    return andThen(this.context.files.read(position, onDisk), (head) => Buffer.concat([head, tail]));
  }

  flush(): Promise<void> {
    return this.waitFor(this.awaitingWrite, this.written);
  }

  /** Starts writing within this call, if the log is idle, so that the disk works while the caller does. */
  writeAtOnce(): void {
    if (!this.stuck && !this.context.health.failure && !this.closed) this.loop ??= this.drain(true);
  }

  sync(): Promise<void> {
    this.syncWanted = this.end;
    return this.waitFor(this.awaitingSync, this.watermark.synced);
  }

  /** Makes the checkpoint entry at `position` the one that recovery starts from. */
  async commitCheckpoint(position: number, bytes: number): Promise<void> {
    await this.sync();
    await this.context.anchor.replace({ ...this.watermark, checkpoint: position, checkpointBytes: bytes });
  }

  /** Lets the next flush or sync try the disk, though it was full a moment ago. */
  retryNow(): void {
    this.stuck = false;
  }

  /** Syncs, and leaves the anchor saying exactly where the log ends, so that no later damage can pass for a tear. */
  async shutDown(): Promise<void> {
    this.ending = true;
    if (this.appendedBytes === 0) return;
    await this.sync();
    await this.stop();
    await this.context.anchor.replace({ synced: this.end, fileBytes: offsetOf(this.end) });
    await this.appender.finish(this.end);
  }

  async close(): Promise<void> {
    await this.stop();
    this.rejectWaiters(new EngineError('CLOSED', 'The store is closed.'));
    await this.appender.close();
  }

  private async stop(): Promise<void> {
    this.closed = true;
    for (const cancel of Object.values(this.timers)) cancel?.();
    await this.loop;
  }

  private waitFor(waiters: Waiter[], reached: number): Promise<void> {
    const { failure } = this.context.health;
    if (failure) return Promise.reject(afterAccepting(failure));
    if (reached >= this.end) return Promise.resolve();
    if (this.stuck) return Promise.reject(stuckError());
    let waiter = waiters.at(-1);
    // Until its run starts, the last waiter's promise serves all who come: the run takes all there is in its file.
    if (waiter && waiter.position > (this.run?.end ?? 0) && fileOf(waiter.position) === fileOf(this.end)) {
      waiter.position = this.end;
    } else {
      waiter = newWaiter(this.end);
      waiters.push(waiter);
    }
    this.wake();
    return waiter.promise;
  }

  private readonly syncUnasked = (): void => {
    this.syncWanted = this.end;
    this.wake();
  };

  private readonly advanceAnchor = (): void => {
    this.context.anchor.advance(this.watermark).catch((error) => {
      if (toEngineError(error).code !== 'DISK_FULL') this.context.health.fail(error);
    });
  };

  private later(name: keyof Log['timers'], delayMs: number, action: () => void): void {
    if (this.closed) return;
    const fire = () => {
      this.timers[name] = undefined;
      if (!this.context.health.failure) action();
    };
    this.timers[name] ??= this.context.clock.after(delayMs, fire, { background: true });
  }

  private wake(): void {
    if (!this.stuck) this.loop ??= this.drain();
  }

  private get hasWork(): boolean {
    if (this.closed || this.context.health.failure) return false;
    if (this.syncWanted > this.watermark.synced) return true;
    if (this.written >= this.end) return false;
    return this.stuck || this.awaitingWrite.length > 0 || this.appendedBytes - this.writtenBytes >= WRITE_AHEAD_BYTES;
  }

  private async drain(atOnce = false): Promise<void> {
    try {
      if (atOnce) await this.writeRun();
      for (let asked = !atOnce; asked || this.hasWork; asked = false) {
        // Whatever else this turn of the event loop brings joins the run.
        await new Promise<void>((resume) => this.context.clock.soon(resume));
        if (this.hasWork) await this.writeRun();
      }
    } catch (error) {
      if (toEngineError(error).code === 'DISK_FULL') this.waitForSpace();
      else this.context.health.fail(error);
    }
    this.run = undefined;
    this.loop = undefined;
  }

  private async writeRun(): Promise<void> {
    const run = this.buffer.runFrom(this.written);
    const sync = run.seals || this.syncWanted > this.watermark.synced;
    this.run = run;
    await this.appender.write(run, sync);
    this.stuck = false;
    this.written = run.seals ? positionOf(fileOf(run.end) + 1, 0) : run.end;
    this.writtenBytes += run.end - run.start;
    this.writtenSeq = Math.max(this.writtenSeq, run.seq);
    this.buffer.release(this.written);
    release(this.awaitingWrite, this.written);
    if (sync) await this.noteSynced(run);
    this.run = undefined;
  }

  private async noteSynced(run: Run): Promise<void> {
    this.syncs++;
    const watermark = { synced: run.end, fileBytes: run.seals ? offsetOf(run.end) : this.appender.fileBytes };
    // Nothing in a file is acknowledged until the anchor knows of the file, or its loss could go unnoticed.
    const { anchor } = this.context;
    if (fileOf(run.end) > fileOf(anchor.state.synced) || offsetOf(anchor.state.synced) === 0) {
      await anchor.advance(watermark);
    } else {
      this.later('anchor', ANCHOR_DELAY_MS, this.advanceAnchor);
    }
    this.watermark = watermark;
    this.syncedSeq = Math.max(this.syncedSeq, run.seq);
    release(this.awaitingSync, run.end);
  }

  private waitForSpace(): void {
    this.stuck = true;
    this.rejectWaiters(stuckError());
    this.later('retry', FULL_RETRY_MS, () => {
      // With nothing left to write, the next write is the only way to learn whether there is space.
      if (this.written >= this.end) this.stuck = false;
      this.loop ??= this.drain();
    });
  }

  private rejectWaiters(cause: EngineError): void {
    const error = afterAccepting(cause);
    for (const { reject } of [...this.awaitingWrite.splice(0), ...this.awaitingSync.splice(0)]) reject(error);
  }
}

function newWaiter(position: number): Waiter {
  let resolve!: () => void;
  let reject!: (error: Error) => void;
  const promise = new Promise<void>((...settle) => ([resolve, reject] = settle));
  return { position, promise, resolve, reject };
}

function release(waiters: Waiter[], reached: number): void {
  while (waiters[0] && waiters[0].position <= reached) waiters.shift()?.resolve();
}

const stuckError = () =>
  new EngineError('DISK_FULL', 'The disk is full. Recent writes are held in memory until there is space.', {
    mayHaveApplied: true,
  });
