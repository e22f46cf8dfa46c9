// Decides, for one master, which groups have committed and when each writer has its acknowledgements.
import { type Durability, SYNC_POLICIES, type SyncPolicy } from '../../model/durability.js';
import type { ShardConfig, Voter } from '../../proto/gen/kvstore/internal/v1/control.js';
import { Queue } from '../../runtime/queue.js';
import { reachedByAll, reachedByMajority } from './quorum.js';
import { Watermark } from './watermark.js';

/** The last group that a node holds, at each degree of safety. */
export type Holdings = Record<SyncPolicy, number>;

export const NOTHING_HELD: Holdings = { SYNC: 0, WRITE_NO_SYNC: 0, NO_SYNC: 0 };

const watermarks = (): Record<SyncPolicy, Watermark> => ({
  SYNC: new Watermark(),
  WRITE_NO_SYNC: new Watermark(),
  NO_SYNC: new Watermark(),
});

export class CommitTracker {
  /** What the master itself holds. */
  readonly own = watermarks();
  /** What every other voter holds. */
  readonly all = watermarks();
  /** Only groups of this epoch are tracked: those of earlier ones commit with its first. */
  readonly #uncommitted = new Queue<{ readonly seq: number; readonly durability: Durability }>();

  get uncommitted(): number {
    return this.#uncommitted.length;
  }

  get watermarks(): Watermark[] {
    return [...Object.values(this.own), ...Object.values(this.all)];
  }

  track(seq: number, durability: Durability): void {
    this.#uncommitted.push({ seq, durability });
  }

  /**
   * Returns the last group that this progress commits, or 0. `heldBy` must answer Infinity for the master, whose
   * own part is judged by each write's master policy instead.
   */
  advance(config: ShardConfig, own: Holdings, heldBy: (voter: Voter, policy: SyncPolicy) => number): number {
    let committedSeq = 0;
    let policy: SyncPolicy | undefined;
    let majoritySeq = 0;
    for (let next = this.#uncommitted.first; next; next = this.#uncommitted.first) {
      const { masterSync, replicaSync } = next.durability;
      if (policy !== replicaSync) {
        policy = replicaSync;
        majoritySeq = reachedByMajority(config, (voter) => heldBy(voter, replicaSync));
      }
      if (next.seq > own[masterSync] || next.seq > majoritySeq) break;
      committedSeq = next.seq;
      this.#uncommitted.shift();
    }
    for (const each of SYNC_POLICIES) {
      this.own[each].raise(own[each]);
      if (this.all[each].waiting === 0) continue;
      const everywhere = reachedByAll(config, (voter) => heldBy(voter, each));
      this.all[each].raise(Math.min(everywhere, own.NO_SYNC));
    }
    return committedSeq;
  }
}
