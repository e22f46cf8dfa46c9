// One node's term as master: it feeds the replicas, decides what has committed and confirms its own authority.
import { DEFAULT_DURABILITY, type Durability, type SyncPolicy } from '../../model/durability.js';
import type { MasterStatus, Peer, ShardConfig, Voter } from '../../proto/gen/kvstore/internal/v1/control.js';
import type { Cancel } from '../../runtime/clock.js';
import { CommitTracker } from './commit-tracker.js';
import { Comparer } from './comparer.js';
import type { ReplicationContext } from './context.js';
import type { DiskIdentity, FeedSource, MasterEvents } from './feed-source.js';
import { Feeder } from './feeder.js';
import type { LocalLog } from './local-log.js';
import { reachedByAll, reachedByMajority } from './quorum.js';
import { acksMissing, deposed, diskTooSlow, notMaster, overloaded, timedOut } from './refusals.js';
import { Rounds } from './rounds.js';
import { Timekeeper } from './timekeeper.js';
import { Watermark } from './watermark.js';
import { WriteQueue } from './write-queue.js';

/** A commit with no Append to ride on is announced after this long. */
const COMMIT_NOTICE_MS = 5;
/** A round for reads goes only to the replicas that confirmed the last one, and after this long to all. */
const ASK_ALL_MS = 20;

export class Master implements FeedSource {
  readonly context: ReplicationContext;
  readonly log: LocalLog;
  readonly epoch: number;
  readonly disk: DiskIdentity;
  readonly events: MasterEvents;
  readonly queue: WriteQueue;
  readonly tracker = new CommitTracker();
  readonly rounds: Rounds;
  readonly timekeeper: Timekeeper;
  readonly comparer: Comparer;
  /** Follows the applied groups for this term only: in a later one, the same number may name another group. */
  readonly applied = new Watermark();
  config: ShardConfig;
  address = '';
  syncSeq = 0;
  receiptSeq = 0;
  stopped = false;
  outvoted = false;

  readonly #feeders = new Map<string, Feeder>();
  readonly #startedMs: number;
  readonly #firstSeq: number;
  #marker = { seq: 0, revision: 0 };
  #committedRevision = 0;
  #ownSyncSeq = 0;
  #majorityHeardMs = 0;
  #pumpScheduled = false;
  #cancelNotice: Cancel | undefined;
  #cancelWatch: Cancel | undefined;
  #drain: { check(): void; cancel: Cancel } | undefined;

  constructor(
    context: ReplicationContext,
    log: LocalLog,
    config: ShardConfig,
    disk: DiskIdentity,
    events: MasterEvents,
  ) {
    this.context = context;
    this.log = log;
    this.epoch = config.epoch;
    this.config = config;
    this.disk = disk;
    this.events = events;
    this.queue = new WriteQueue(context.clock);
    this.rounds = new Rounds(context.clock);
    this.#startedMs = context.clock.monotonicMs();
    this.#firstSeq = log.store.last.seq + 1;
    this.#appendMarker();
    this.timekeeper = new Timekeeper(context, log);
    this.timekeeper.update(config);
    const { learning } = this.timekeeper;
    if (learning) this.queue.push({ deadlineMs: Number.POSITIVE_INFINITY, run: () => learning, refuse: () => {} });
    this.comparer = new Comparer(this, () => [...this.#feeders.values()]);
    log.onPersisted = () => this.progressed();
    log.onApplied = () => this.applied.raise(log.applied.value);
  }

  get established(): boolean {
    return this.log.commitSeq >= this.#firstSeq;
  }

  get retainSeq(): number {
    let seq = this.log.commitSeq;
    for (const feeder of this.#feeders.values()) seq = Math.min(seq, feeder.held.SYNC);
    return Math.min(seq + 1, this.log.heldSeq);
  }

  /** The other voters are a majority by themselves, and hold what has committed. */
  get isDispensable(): boolean {
    const keepsUp = (feeder: Feeder) => Number(feeder.status().caughtUp);
    const { name } = this.context.self;
    return reachedByMajority(this.config, (voter) => (voter.name === name ? 0 : this.#reach(voter, keepsUp))) > 0;
  }

  get waitingWrites(): number {
    return this.queue.length + this.tracker.uncommitted;
  }

  configure(config: ShardConfig): void {
    if (config.revision <= this.config.revision) return;
    this.config = config;
    const run = () => {
      try {
        this.#appendMarker();
      } catch (error) {
        this.events.resign(`it cannot write to its log (${String(error)})`);
      }
    };
    this.queue.push({ deadlineMs: Number.POSITIVE_INFINITY, run, refuse: () => {} });
  }

  setPeers(peers: readonly Peer[]): void {
    const addresses = new Map(peers.map((peer) => [peer.name, peer.peerAddress]));
    this.address = addresses.get(this.context.self.name) ?? this.address;
    addresses.delete(this.context.self.name);
    for (const [name, feeder] of this.#feeders) {
      if (addresses.has(name)) continue;
      feeder.stop();
      this.#feeders.delete(name);
    }
    for (const [name, address] of addresses) {
      const feeder = this.#feeders.get(name) ?? new Feeder(this, name);
      this.#feeders.set(name, feeder);
      feeder.moveTo(address);
    }
  }

  /** Appends the next group, and returns its number. Only the write queue's current job may call this. */
  append(payload: Buffer, durability: Durability): number {
    const seq = this.log.store.last.seq + 1;
    this.log.store.append({ epoch: this.epoch, seq, payload });
    this.tracker.track(seq, durability);
    this.want(seq, durability);
    return seq;
  }

  /** Has every node take the log, up to `seq`, as far as the durability asks. */
  want(seq: number, { masterSync, replicaSync }: Durability): void {
    if (masterSync === 'SYNC') this.#ownSyncSeq = seq;
    if (replicaSync === 'SYNC') this.syncSeq = seq;
    if (replicaSync === 'NO_SYNC') this.receiptSeq = seq;
    this.#schedulePump();
  }

  /** Resolves once the trees are known to hold every write acknowledged, by any master, before this call. */
  confirm(deadlineMs: number): Promise<void> {
    const { self, limits } = this.context;
    if (this.stopped) return Promise.reject(notMaster(self.shard));
    if (this.rounds.confirmed.waiting >= limits.maxWaiting) return Promise.reject(overloaded(self.shard));
    this.#schedulePump();
    const confirmed = this.rounds.next(deadlineMs);
    if (this.applied.value >= this.#firstSeq) return confirmed;
    return confirmed.then(() => this.awaitApplied(this.#firstSeq, deadlineMs));
  }

  /** For a caller that has written nothing. */
  async awaitApplied(seq: number, deadlineMs: number): Promise<void> {
    const { shard } = this.context.self;
    if (this.stopped) throw notMaster(shard);
    try {
      await this.applied.reach(seq, deadlineMs);
    } catch {
      throw this.stopped ? notMaster(shard) : timedOut(shard, 'earlier writes to commit');
    }
  }

  /** The latest moment as of which the trees are known to hold every acknowledged write. */
  get freshAsOfMs(): number {
    return this.applied.value >= this.#firstSeq ? this.rounds.confirmedAsOfMs : Number.NEGATIVE_INFINITY;
  }

  /** How long since the replicas that a write needs were last heard from. */
  silenceMs(needed: 'MAJORITY' | 'ALL'): number {
    const nowMs = this.context.clock.monotonicMs();
    const heardMs = (voter: Voter) => this.#reach(voter, (feeder) => feeder.heardMs);
    const lastMs = needed === 'ALL' ? reachedByAll(this.config, heardMs) : this.#majorityHeardMs;
    return Math.max(0, nowMs - Math.max(lastMs, this.#startedMs));
  }

  progressed(): void {
    if (this.stopped) return;
    const { store } = this.log;
    const own = { SYNC: store.syncedSeq, WRITE_NO_SYNC: store.writtenSeq, NO_SYNC: store.last.seq };
    const committedSeq = this.tracker.advance(this.config, own, this.#heldBy);
    if (committedSeq > 0) {
      this.log.commit(committedSeq);
      if (!this.stopped) this.#cancelNotice ??= this.context.clock.after(COMMIT_NOTICE_MS, this.#announceCommit);
      // A marker vouches only for the configuration that its commit was counted under.
      const { seq, revision } = this.#marker;
      if (committedSeq >= seq && revision === this.config.revision && revision !== this.#committedRevision) {
        this.#committedRevision = revision;
        this.events.changed();
      }
    }
    this.#drain?.check();
  }

  heard(): void {
    this.#majorityHeardMs = reachedByMajority(this.config, (voter) => this.#reach(voter, (feeder) => feeder.heardMs));
    const round = reachedByMajority(this.config, (voter) => this.#reach(voter, (feeder) => feeder.round));
    if (round > this.rounds.confirmed.value) {
      for (const feeder of this.#feeders.values()) feeder.prompt = feeder.round >= round;
      this.rounds.confirm(round);
    }
    if (this.rounds.due) this.#schedulePump();
  }

  /** Called every heartbeat interval. */
  tick(): void {
    const { shard } = this.context.self;
    const nowMs = this.context.clock.monotonicMs();
    this.queue.expire(nowMs, () => timedOut(shard, 'its turn to write'));
    this.rounds.confirmed.expire(nowMs, () => timedOut(shard, 'a majority to confirm its master'));
    for (const mark of Object.values(this.tracker.own)) mark.expire(nowMs, () => diskTooSlow(shard));
    for (const mark of [this.applied, ...Object.values(this.tracker.all)]) mark.expire(nowMs, () => acksMissing(shard));
    this.log.neededSeq = this.retainSeq;
    for (const feeder of this.#feeders.values()) feeder.tick();
    this.log.copiedSeq = Math.min(...[...this.#feeders.values()].map(({ copiedSeq }) => copiedSeq));
    this.timekeeper.update(this.config);
    this.rounds.begin();
    this.#askAll();
  }

  /** Holds new writes until the term ends or the timeout does. Resolves once the successor has all the others. */
  async drain(successor: string, timeoutMs: number): Promise<void> {
    const { clock, self } = this.context;
    const deadlineMs = clock.monotonicMs() + timeoutMs;
    this.#drain?.cancel();
    const idle = this.queue.hold();
    return new Promise((resolve, reject) => {
      let writing = true;
      const check = () => {
        const lastSeq = this.log.store.last.seq;
        if (writing || (this.#feeders.get(successor)?.held.NO_SYNC ?? 0) < lastSeq) return;
        // Waiting for the apply lets every writer hear back before the fence does.
        this.awaitApplied(lastSeq, deadlineMs).then(resolve, reject);
      };
      const cancelTimer = clock.after(timeoutMs, () => {
        this.#drain?.cancel();
        this.queue.resume();
      });
      const cancel = () => {
        cancelTimer();
        this.#drain = undefined;
        reject(timedOut(self.shard, `${successor} to catch up`));
      };
      this.#drain = { check, cancel };
      void idle.then(() => {
        writing = false;
        this.#drain?.check();
      });
    });
  }

  status(): MasterStatus {
    return {
      revision: this.config.revision,
      committedRevision: this.#committedRevision,
      quorumSilenceMs: Math.round(this.silenceMs('MAJORITY')),
      followers: [...this.#feeders.values()].map((feeder) => feeder.status()),
      draining: this.#drain !== undefined,
      comparison: this.comparer.status,
    };
  }

  /** Ends the term. Resolves when the last write body has finished, and the log is free for another role. */
  stop(): Promise<void> {
    const { shard } = this.context.self;
    const forever = Number.POSITIVE_INFINITY;
    this.stopped = true;
    this.log.copiedSeq = forever;
    this.timekeeper.stopLearning();
    this.comparer.stop();
    this.#drain?.cancel();
    this.#cancelNotice?.();
    this.#cancelWatch?.();
    for (const feeder of this.#feeders.values()) feeder.stop();
    this.queue.expire(forever, () => notMaster(shard));
    this.rounds.confirmed.expire(forever, () => notMaster(shard));
    for (const mark of [this.applied, ...this.tracker.watermarks]) mark.expire(forever, () => deposed(shard));
    return this.queue.hold();
  }

  #appendMarker(): void {
    const seq = this.append(this.log.store.begin().encode(), DEFAULT_DURABILITY);
    this.#marker = { seq, revision: this.config.revision };
  }

  /** A voter is a name and a disk: the same name on another disk counts for nothing. */
  #reach(voter: Voter, measure: (feeder: Feeder) => number): number {
    if (voter.name === this.context.self.name) {
      return voter.diskId === this.disk.diskId ? Number.POSITIVE_INFINITY : 0;
    }
    const feeder = this.#feeders.get(voter.name);
    return feeder?.diskId === voter.diskId ? measure(feeder) : 0;
  }

  readonly #heldBy = (voter: Voter, policy: SyncPolicy) => this.#reach(voter, (feeder) => feeder.held[policy]);

  readonly #announceCommit = () => {
    this.#cancelNotice = undefined;
    for (const feeder of this.#feeders.values()) feeder.pump({ announce: true });
  };

  #schedulePump(): void {
    if (this.#pumpScheduled) return;
    this.#pumpScheduled = true;
    this.context.clock.soon(() => {
      this.#pumpScheduled = false;
      this.#pump();
    });
  }

  #pump(): void {
    if (this.stopped) return;
    if (this.rounds.due) this.rounds.begin();
    this.log.persist(this.#ownSyncSeq);
    for (const feeder of this.#feeders.values()) feeder.pump();
    this.heard();
    this.progressed();
    this.#watchRound();
  }

  #askAll(): void {
    for (const feeder of this.#feeders.values()) feeder.prompt = true;
    this.#pump();
  }

  #watchRound(): void {
    const { current, confirmed } = this.rounds;
    if (this.#cancelWatch || this.stopped || confirmed.value >= current) return;
    if ([...this.#feeders.values()].every(({ prompt }) => prompt)) return;
    this.#cancelWatch = this.context.clock.after(ASK_ALL_MS, () => {
      this.#cancelWatch = undefined;
      if (confirmed.value < current) this.#askAll();
      else this.#watchRound();
    });
  }
}
