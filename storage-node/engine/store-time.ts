// The time that a store goes by. Reads follow the source at once. What cannot be undone also needs the monotonic clock
// to bear the source out, so a clock that jumps and comes back destroys nothing.
import type { Clock } from '../../runtime/clock.js';

/** A jump up to this is believed at once. */
export const SMALL_JUMP_MS = 60_000;
/** A larger one is believed once it has lasted as long as it is large, or this long. */
const MAX_DOUBT_MS = 24 * 60 * 60 * 1000;

/** Each answer is undefined while the source does not know. */
export interface TimeSource {
  nowMs(): number | undefined;
  /** The latest time that it has evidence of. It stands still while the source is out of touch. */
  confirmedMs(): number | undefined;
}

/** What a checkpoint keeps of the time. */
export interface TimeRecord {
  readonly steadyMs: number;
  /** How far the source was ahead of that without being believed yet, or 0, and what it read when that began. */
  readonly jumpMs: number;
  readonly jumpedToMs: number;
  readonly removedThroughMs: number;
}

export class StoreTime {
  /** The latest expiry of any record that the cleaner has removed. */
  removedThroughMs: number;
  private readonly source: TimeSource;
  /** The steady time is the monotonic clock plus this. A new store has none until the source first knows. */
  private steadyOffsetMs: number | undefined;
  private loggedOffsetMs: number;
  private doubt: { jumpMs: number; readonly sinceMs: number } | undefined;
  /** Until the source first knows. */
  private saved: TimeRecord | undefined;

  constructor(
    private readonly clock: Clock,
    source: TimeSource | undefined,
    saved: TimeRecord | undefined,
  ) {
    this.source = source ?? { nowMs: () => clock.nowMs(), confirmedMs: () => clock.nowMs() };
    this.saved = saved;
    this.removedThroughMs = saved?.removedThroughMs ?? 0;
    this.loggedOffsetMs = (saved?.steadyMs ?? clock.nowMs()) - clock.monotonicMs();
  }

  /** Called after recovery with the time of the newest group: 0 if none has one, and undefined if there is no group. */
  resume(loggedMs: number | undefined): void {
    const { clock, saved } = this;
    const steadyMs = saved?.steadyMs ?? loggedMs;
    const openedMs = clock.monotonicMs();
    this.steadyOffsetMs = steadyMs === undefined ? undefined : steadyMs - openedMs;
    this.loggedOffsetMs = (Math.max(steadyMs ?? 0, loggedMs ?? 0) || clock.nowMs()) - openedMs;
    this.steadyMs();
  }

  /** What reads go by. Until the source knows, time goes on from where the files left it. */
  nowMs(): number {
    return this.source.nowMs() ?? Math.floor(this.clock.monotonicMs() + this.loggedOffsetMs);
  }

  /** What a write's time and expiry count from. It does not follow a jump back, which would end records early. */
  stampMs(): number {
    const nowMs = this.nowMs();
    const steadyMs = this.steadyMs();
    return steadyMs - nowMs > SMALL_JUMP_MS ? Math.floor(steadyMs) : nowMs;
  }

  /** What has expired by this time may be removed for good. It does not follow a jump ahead. */
  removableMs(): number {
    return Math.min(this.steadyMs(), this.source.confirmedMs() ?? 0);
  }

  record(): TimeRecord | undefined {
    const steadyMs = Math.floor(this.steadyMs());
    if (this.saved || this.steadyOffsetMs === undefined) return this.saved;
    const { doubt, removedThroughMs } = this;
    const jumpMs = Math.max(0, Math.floor(doubt?.jumpMs ?? 0));
    const lastedMs = doubt ? Math.floor(this.clock.monotonicMs() - doubt.sinceMs) : 0;
    return { steadyMs, jumpMs, jumpedToMs: steadyMs + jumpMs - lastedMs, removedThroughMs };
  }

  private steadyMs(): number {
    const atMs = this.clock.monotonicMs();
    const readingMs = this.source.nowMs();
    if (readingMs !== undefined) this.observe(readingMs, atMs);
    return this.steadyOffsetMs === undefined ? 0 : atMs + this.steadyOffsetMs;
  }

  private observe(readingMs: number, atMs: number): void {
    const { saved } = this;
    const offsetMs = this.steadyOffsetMs ?? readingMs - atMs;
    const jumpMs = readingMs - atMs - offsetMs;
    this.saved = undefined;
    if (Math.abs(jumpMs) <= SMALL_JUMP_MS) {
      this.steadyOffsetMs = readingMs - atMs;
      this.doubt = undefined;
      return;
    }
    // The time for which a store was closed looks like a jump. One that is never open for long must still get past it.
    if (saved?.jumpMs) this.doubt = { jumpMs: saved.jumpMs, sinceMs: atMs - Math.max(0, readingMs - saved.jumpedToMs) };
    if (!this.doubt || this.doubt.jumpMs * jumpMs < 0) this.doubt = { jumpMs, sinceMs: atMs };
    const { doubt } = this;
    // Only the part of the jump that has been there throughout is believed.
    if (Math.abs(jumpMs) < Math.abs(doubt.jumpMs)) doubt.jumpMs = jumpMs;
    if (atMs - doubt.sinceMs < Math.min(Math.abs(doubt.jumpMs), MAX_DOUBT_MS)) return;
    this.steadyOffsetMs = offsetMs + doubt.jumpMs;
    this.doubt = undefined;
    this.observe(readingMs, atMs);
  }
}
