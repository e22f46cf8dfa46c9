// The master's part in the shard's time: it reads the voters' clocks off their heartbeats, and sets the time by them.
import type { ShardConfig, Voter } from '../../proto/gen/kvstore/internal/v1/control.js';
import type { ReplicationContext } from './context.js';
import type { LocalLog } from './local-log.js';
import { agreeOnTime } from './shard-clock.js';

/** How long a master that has just started holds writes for a clock that could settle a disagreement. */
const PATIENCE_MS = 750;

export class Timekeeper {
  /** Present while writes should wait, because this process has yet to learn the time. */
  learning: Promise<void> | undefined;
  readonly #context: ReplicationContext;
  readonly #log: LocalLog;
  readonly #startedMs: number;
  /** By disk id. A member that speaks protocol 1 gives no time, and is taken to agree with the master. */
  readonly #readings = new Map<string, { readonly timeMs: number | undefined; readonly atMs: number }>();
  #learned = () => {};

  constructor(context: ReplicationContext, log: LocalLog) {
    this.#context = context;
    this.#log = log;
    this.#startedMs = context.clock.monotonicMs();
    if (log.clock.nowMs() === undefined) this.learning = new Promise((resolve) => (this.#learned = resolve));
  }

  note(diskId: string, timeMs: number | undefined): void {
    this.#readings.set(diskId, { timeMs, atMs: this.#context.clock.monotonicMs() });
  }

  update(config: ShardConfig): void {
    const { clock, self, limits } = this.#context;
    const [ownMs, nowMs] = [clock.nowMs(), clock.monotonicMs()];
    for (const [diskId, { atMs }] of this.#readings) {
      if (nowMs - atMs > limits.linkSilenceMs) this.#readings.delete(diskId);
    }
    const read = ({ name, diskId }: Voter) => {
      if (name === self.name) return ownMs;
      const reading = this.#readings.get(diskId);
      return reading && (reading.timeMs === undefined ? ownMs : reading.timeMs + nowMs - reading.atMs);
    };
    const agreed = agreeOnTime(config, read, this.#log.store.time.nowMs());
    if (this.learning && !agreed?.certain && nowMs - this.#startedMs < PATIENCE_MS) return;
    if (agreed) this.#log.clock.set(agreed.timeMs);
    this.stopLearning();
  }

  stopLearning(): void {
    this.learning = undefined;
    this.#learned();
  }
}
