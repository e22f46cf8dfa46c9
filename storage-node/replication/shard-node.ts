// One node's replica of a shard: its epoch, its role, and the operator's and masters' calls that change them.
import type { Consistency } from '../../model/consistency.js';
import { DEFAULT_DURABILITY } from '../../model/durability.js';
import { KVStoreError, messageOf } from '../../model/errors.js';
import {
  type FenceResponse,
  NodeState,
  type NodeStatus,
  type Peer,
  type ShardConfig,
} from '../../proto/gen/kvstore/internal/v1/control.js';
import type { FeedRequest, FeedResponse, Hello } from '../../proto/gen/kvstore/internal/v1/replication.js';
import type { Comparison } from '../../proto/gen/kvstore/v1/topology.js';
import { type Awaitable, andThen } from '../../runtime/awaitable.js';
import { type Cancel, every } from '../../runtime/clock.js';
import { Listeners } from '../../runtime/listeners.js';
import type { ApplyTrigger, StoreReader } from '../engine/replicated-store.js';
import { StoreTime } from '../engine/store-time.js';
import { isSameNode, type ReplicationContext } from './context.js';
import type { MasterEvents } from './feed-source.js';
import { Follower } from './follower.js';
import { PROTOCOL } from './limits.js';
import { Master } from './master.js';
import { writeOn } from './master-writes.js';
import type { NodeData } from './node-data.js';
import { isVoter } from './quorum.js';
import { awaitConsistency, type ReadSource } from './reads.js';
import { noUsableData, notMaster } from './refusals.js';
import type { Shard, ShardLog, ShardTime, WriteBody, WriteOptions } from './shard.js';
import type { Link, LinkListener } from './transport.js';

type Refusals = Record<'OVERLOADED' | 'NOT_ENOUGH_REPLICAS' | 'DISK_FULL', number>;

const NO_DATA: StoreReader = { get: () => undefined, scan: () => ({ records: [], next: undefined }) };

const refusal = (message: string) => new KVStoreError('FAILED_PRECONDITION', message);

export type ReplicationStatus = Omit<NodeStatus, 'layout' | 'informedDigest' | 'stopping'>;

export class ShardNode implements Shard, ReadSource {
  readonly context: ReplicationContext;
  readonly incarnation: string;
  /** Told of every change that the operator should hear of at once, and of every heartbeat. */
  readonly statusListeners = new Listeners();
  readonly refusals: Refusals = { OVERLOADED: 0, NOT_ENOUGH_REPLICAS: 0, DISK_FULL: 0 };
  defaultDurability = DEFAULT_DURABILITY;
  master: Master | undefined;
  follower: Follower | undefined;

  readonly #data: NodeData;
  readonly #roleListeners = new Listeners();
  readonly #holds = new Set<() => number>();
  readonly #stopTicking: Cancel;
  readonly #timeWithoutData: ShardTime;
  /** Resolves when every earlier role has let go of the log. */
  #vacated: Promise<unknown> = Promise.resolve();
  /** The epoch in which this process, with the data it has now, answered a fence and has not been master yet. */
  #eligibleEpoch = 0;
  #ledEpoch = 0;
  #peers: readonly Peer[] = [];
  #closed = false;

  constructor(context: ReplicationContext, data: NodeData, incarnation: string) {
    this.context = context;
    this.#data = data;
    this.incarnation = incarnation;
    this.#timeWithoutData = new StoreTime(context.clock, data.shardClock, undefined);
    this.#stopTicking = every(context.clock, context.limits.heartbeatMs, () => this.#tick());
    data.listeners.add(() => {
      if (!data.log) {
        this.#eligibleEpoch = 0;
        // A follower that is installing a copy is the cause of the change, and ends by itself.
        if (data.state !== 'opening') this.#vacate(data.problem);
      }
      this.statusListeners.notify();
    });
  }

  get id(): number {
    return this.context.self.shard;
  }

  get time(): ShardTime {
    return this.#data.log?.store.time ?? this.#timeWithoutData;
  }

  get masterEpoch(): number | undefined {
    return this.master?.epoch;
  }

  get masterAddress(): string | undefined {
    return this.follower?.hello.masterAddress || undefined;
  }

  get local(): StoreReader {
    return this.#data.log?.store ?? NO_DATA;
  }

  get log(): ShardLog | undefined {
    return this.#data.log?.store;
  }

  get diskId(): string {
    return this.#data.diskId;
  }

  get doubt(): string {
    return this.#data.difference?.reason ?? '';
  }

  get votes(): boolean {
    const { config, diskId } = this.#data;
    return config !== undefined && isVoter(config, diskId) && this.follower?.phase !== 'copying';
  }

  write<T>(body: WriteBody<T>, { durability, deadlineMs }: WriteOptions): Promise<T> {
    if (!this.master || this.master.outvoted) return Promise.reject(notMaster(this.id));
    return writeOn(this.master, body, durability ?? this.defaultDurability, deadlineMs);
  }

  read(consistency: Consistency, deadlineMs: number): Awaitable<StoreReader> {
    const { log, state } = this.#data;
    if (!log || this.master?.outvoted) {
      throw consistency.kind === 'absolute'
        ? notMaster(this.id)
        : noUsableData(this.id, `is ${log ? 'damaged' : state}`);
    }
    return andThen(awaitConsistency(this, log, consistency, deadlineMs), () => log.store);
  }

  awaitApplied(seq: number, deadlineMs: number): Promise<void> {
    const { log } = this.#data;
    if (!log) return Promise.resolve();
    return new Promise((resolve) => {
      const done = () => {
        cancel();
        resolve();
      };
      const cancel = this.onRoleChange(done);
      log.applied.add({ target: seq, deadlineMs, resolve: done, reject: done });
    });
  }

  async compare(epoch: number, after: number, waitMs: number): Promise<Comparison> {
    const { master } = this;
    if (!master || master.outvoted) throw notMaster(this.id);
    if (epoch === master.epoch) await master.comparer.request(after, waitMs);
    return master.comparer.status;
  }

  holdLog(fromSeq: () => number): Cancel {
    this.#holds.add(fromSeq);
    return () => void this.#holds.delete(fromSeq);
  }

  addTrigger(database: string, trigger: ApplyTrigger): Cancel {
    return this.#data.addTrigger(database, trigger);
  }

  onReload(listener: () => void): Cancel {
    return this.#data.listeners.add(() => {
      if (this.#data.log) listener();
    });
  }

  onRoleChange(listener: () => void): Cancel {
    return this.#roleListeners.add(listener);
  }

  async fence(epoch: number): Promise<FenceResponse> {
    const data = this.#data;
    const usableLog = () => {
      if (!data.log) throw refusal(`This node is ${data.state}.`);
      if (epoch < data.epoch) throw refusal(`This node has promised epoch ${data.epoch}.`);
      if (epoch <= this.#ledEpoch) throw refusal(`This node has already been master in epoch ${epoch}.`);
      return data.log;
    };
    const log = usableLog();
    if (epoch > data.epoch) this.#vacate(`epoch ${epoch} has begun`);
    await Promise.all([data.promise(epoch), this.#vacated]);
    if (usableLog() !== log) throw refusal('The data of this node has been replaced.');
    const { last } = log.store;
    await log.store.sync();
    if (usableLog() !== log) throw refusal('The data of this node has been replaced.');
    this.#eligibleEpoch = epoch;
    return { diskId: data.diskId, incarnation: this.incarnation, last };
  }

  async configure(config: ShardConfig): Promise<void> {
    const data = this.#data;
    const check = () => {
      const chosen = config.master === this.context.self.name && config.masterIncarnation === this.incarnation;
      if (!chosen) throw refusal('Another node or process was chosen as master.');
      if (config.epoch !== data.epoch) throw refusal(`This node has promised epoch ${data.epoch}.`);
      if (!data.log || (!this.master && (this.#eligibleEpoch !== config.epoch || this.follower))) {
        throw refusal(`This node can no longer be master in epoch ${config.epoch}.`);
      }
      return data.log;
    };
    check();
    // Stored before it is used, so that the latest configuration on any disk is the latest that ever counted.
    data.remember(config);
    await Promise.all([data.saved(), this.#vacated]);
    const log = check();
    if (this.master) return this.master.configure(config);
    // A copy that this node began as a replica is of no more use. The next role waits until it is gone.
    this.#vacated = data.discardCopy().catch((error) => this.context.logger.warn(messageOf(error)));
    this.#eligibleEpoch = 0;
    this.#ledEpoch = config.epoch;
    const events: MasterEvents = {
      changed: () => this.statusListeners.notify(),
      resign: (reason) => this.#vacate(reason),
      suspectDamage: () => void data.examine(() => this.master?.isDispensable === true),
      judged: (difference) => {
        data.noteDifference(difference);
        if (this.master && difference?.outvoted) this.master.outvoted = true;
        this.statusListeners.notify();
      },
      refused: (code) => {
        if (code in this.refusals) this.refusals[code as keyof Refusals]++;
      },
    };
    this.master = new Master(this.context, log, config, { diskId: data.diskId, filesId: data.filesId }, events);
    this.master.setPeers(this.#peers);
    this.context.logger.info({ epoch: config.epoch }, 'Became master');
    this.#roleChanged();
  }

  async drain(epoch: number, successor: string, timeoutMs: number): Promise<void> {
    if (this.master?.epoch !== epoch) throw refusal(`This node is not the master of epoch ${epoch}.`);
    await this.master.drain(successor, timeoutMs);
  }

  setPeers(peers: readonly Peer[]): void {
    this.#peers = peers;
    this.master?.setPeers(peers);
  }

  /** Takes a stream that a master has opened. */
  accept(link: Link<FeedResponse>): LinkListener<FeedRequest> {
    let follower: Follower | undefined;
    return {
      message: (message) => {
        if (follower) follower.receive(message);
        else if (message.body?.$case === 'hello') follower = this.#follow(link, message.body.value);
        else link.close();
      },
      closed: () => void follower?.stop(),
    };
  }

  status(): ReplicationStatus {
    const data = this.#data;
    const store = data.log?.store;
    return {
      name: this.context.self.name,
      diskId: data.diskId,
      incarnation: this.incarnation,
      state: this.#state(),
      problem: data.problem,
      epoch: data.epoch,
      last: store?.last,
      appliedSeq: store?.appliedSeq ?? 0,
      following: this.follower?.hello.master ?? '',
      masterSilenceMs: Math.round(this.follower?.silenceMs ?? 0),
      diskStallMs: Math.round(data.stallMs),
      master: this.master?.status(),
      config: data.config,
      minProtocol: PROTOCOL.min,
      maxProtocol: PROTOCOL.max,
      ...data.formats,
      foreignStoreUid: data.foreignStoreUid,
      diverged: data.difference?.outvoted === true,
      dispute: data.difference?.outvoted ? '' : this.doubt,
      clockSkewMs: data.shardClock.skewMs,
    };
  }

  async close(): Promise<void> {
    this.#closed = true;
    this.#stopTicking();
    this.#vacate('the node is stopping');
    await this.#vacated;
    await this.#data.close();
  }

  #state(): NodeState {
    const { state } = this.#data;
    if (state === 'foreign') return NodeState.FOREIGN;
    if (this.follower?.phase === 'copying') return NodeState.COPYING;
    if (state === 'damaged') return NodeState.DAMAGED;
    if (state !== 'open') return NodeState.OPENING;
    if (this.master) return NodeState.MASTER;
    return this.follower?.phase === 'streaming' ? NodeState.FOLLOWING : NodeState.IDLE;
  }

  #follow(link: Link<FeedResponse>, hello: Hello): Follower | undefined {
    const reason = this.#whyNotFollow(hello);
    if (reason) {
      const epoch =
        isSameNode(this.context.self, hello.target) && this.#data.state !== 'foreign' ? this.#data.epoch : 0;
      const value = { epoch, reason, copyDamaged: false };
      link.send({ round: 0, clockMs: 0, mark: 0, body: { $case: 'refusal', value } });
      link.close();
      return undefined;
    }
    this.#vacate(`${hello.master} is master in epoch ${hello.epoch}`);
    // The promise holds from here, though it reaches the disk only before the welcome.
    this.#data.promise(hello.epoch).catch((error) => this.context.logger.error(messageOf(error)));
    const follower = new Follower(this.context, this.#data, link, hello, this.#vacated, () => {
      if (this.follower !== follower) return;
      if (follower.phase === 'ended') this.#vacate('the stream ended');
      else this.statusListeners.notify();
    });
    this.follower = follower;
    this.#roleChanged();
    return follower;
  }

  #whyNotFollow(hello: Hello): string | undefined {
    const { state, epoch } = this.#data;
    if (!isSameNode(this.context.self, hello.target)) return 'another node has that address now';
    if (this.#closed) return 'it is stopping';
    if (state !== 'open' && state !== 'damaged') return `it is ${state}`;
    if (hello.epoch < epoch || hello.epoch <= this.#ledEpoch) return `it has promised epoch ${epoch}`;
    // Damaged data may be the last of its kind. It gives way only to a master that a majority has vouched for.
    if (state === 'damaged' && !hello.established) return 'it is damaged, and waits for this epoch to commit';
    if (hello.minProtocol > PROTOCOL.max || hello.maxProtocol < PROTOCOL.min) {
      return `it speaks protocol versions ${PROTOCOL.min} to ${PROTOCOL.max} only`;
    }
    return undefined;
  }

  /** Gives up whichever role the node has. From this call on it acknowledges nothing in that role. */
  #vacate(reason: string): void {
    const role = this.master ?? this.follower;
    if (!role) return;
    if (this.master) this.context.logger.info({ epoch: this.master.epoch }, `No longer master: ${reason}`);
    this.master = this.follower = undefined;
    this.#vacated = Promise.all([this.#vacated, role.stop()]).then(() => {});
    this.#data.giveUpIfOutvoted();
    this.#roleChanged();
  }

  #roleChanged(): void {
    this.#roleListeners.notify();
    this.statusListeners.notify();
  }

  #tick(): void {
    const { log } = this.#data;
    if (log) log.heldSeq = Math.min(...[...this.#holds].map((fromSeq) => fromSeq()));
    this.master?.tick();
    this.follower?.tick();
    this.#data.log?.retain();
    this.#data.tick();
    this.statusListeners.notify();
  }
}
