// A replica with everything the operator steers it by, and no sockets: the process and the simulator both run this.
import { KVStoreError, messageOf } from '../../model/errors.js';
import {
  type CompareRequest,
  type ConfigureRequest,
  type DrainRequest,
  type FenceRequest,
  type FenceResponse,
  type InformRequest,
  type InformResponse,
  type LayoutStatus,
  NodeState,
  type NodeStatus,
  type WatchRequest,
} from '../../proto/gen/kvstore/internal/v1/control.js';
import type { Cancel } from '../../runtime/clock.js';
import type { ReplicationContext } from '../replication/context.js';
import { NodeData, type NodeDataOptions } from '../replication/node-data.js';
import { ShardNode } from '../replication/shard-node.js';
import { Briefing } from './briefing.js';
import { checkTarget } from './target.js';

/** How long a master that was told to stop waits for the operator to hand it over. */
const HANDOVER_WAIT_MS = 5000;

export interface ManagedNodeOptions extends Omit<NodeDataOptions, 'settings'> {
  readonly settings: Readonly<Record<string, string>>;
}

export class ManagedNode {
  readonly data: NodeData;
  readonly shard: ShardNode;
  readonly briefing: Briefing;
  layoutStatus: () => LayoutStatus | undefined = () => undefined;
  backupStatus: () => Pick<NodeStatus, 'backup' | 'restore'> = () => ({});
  stopping = false;

  readonly #context: ReplicationContext;
  #opening: Promise<void> | undefined;

  constructor(context: ReplicationContext, options: ManagedNodeOptions) {
    this.#context = context;
    this.briefing = new Briefing(options.disk, options.directory, context.self.storeUid, options.settings);
    this.data = new NodeData(context, { ...options, settings: () => this.briefing.settings });
    this.shard = new ShardNode(context, this.data, options.random.bytes(8).toString('hex'));
  }

  /** Takes the directory. After this the node can say who it is, and `open` may take its time. */
  async claim(): Promise<void> {
    await this.data.claim();
    await this.briefing.load();
    this.#followBriefing();
  }

  open(): Promise<void> {
    return (this.#opening ??= this.data.open());
  }

  status(): NodeStatus {
    const { stopping } = this;
    return {
      ...this.shard.status(),
      ...this.backupStatus(),
      layout: this.layoutStatus(),
      informedDigest: this.briefing.digest,
      stopping,
    };
  }

  /** Sends the status now, on every change and with every heartbeat, until cancelled. */
  watch({ target }: WatchRequest, send: (status: NodeStatus) => void): Cancel {
    checkTarget(this.#context.self, target);
    const { clock } = this.#context;
    let state: 'idle' | 'due' | 'cancelled' = 'idle';
    const schedule = () => {
      if (state !== 'idle') return;
      state = 'due';
      clock.soon(() => {
        if (state !== 'due') return;
        state = 'idle';
        send(this.status());
      });
    };
    const cancel = this.shard.statusListeners.add(schedule);
    schedule();
    return () => {
      state = 'cancelled';
      cancel();
    };
  }

  async fence({ target, epoch }: FenceRequest): Promise<FenceResponse> {
    checkTarget(this.#context.self, target);
    return this.shard.fence(epoch);
  }

  async configure({ target, config }: ConfigureRequest): Promise<void> {
    checkTarget(this.#context.self, target);
    if (!config) throw new KVStoreError('INVALID_ARGUMENT', 'The configuration is missing.');
    await this.shard.configure(config);
  }

  async drain({ target, epoch, successor, timeoutMs }: DrainRequest): Promise<void> {
    checkTarget(this.#context.self, target);
    await this.shard.drain(epoch, successor, timeoutMs);
  }

  async compare({ target, epoch, after }: CompareRequest): Promise<void> {
    checkTarget(this.#context.self, target);
    await this.shard.compare(epoch, after, 0);
  }

  async inform(request: InformRequest): Promise<InformResponse> {
    checkTarget(this.#context.self, request.target);
    const refusedSettings = this.briefing.accept(request);
    this.#followBriefing();
    this.shard.statusListeners.notify();
    if (this.data.state !== 'foreign') {
      this.briefing.save().catch((error) => this.#context.logger.warn(`Cannot keep the briefing: ${messageOf(error)}`));
    }
    // Which settings wait for a restart is known only once the store has taken those it was opened with.
    await this.#opening;
    const { store } = this.data;
    return { refusedSettings, restartSettings: store ? this.briefing.applyTo(store.settings) : [] };
  }

  /** Says that the node is stopping. A master that has a successor then waits, briefly, to be handed over. */
  announceStop(): Promise<void> {
    this.stopping = true;
    this.shard.statusListeners.notify();
    const hasSuccessor = this.shard.master?.status().followers.some(({ caughtUp }) => caughtUp);
    if (!hasSuccessor) return Promise.resolve();
    return new Promise((resolve) => {
      const done = () => {
        for (const cancel of cancels) cancel();
        resolve();
      };
      // Staying until there is a new master keeps this node's vote in the election.
      const check = () => this.shard.status().state === NodeState.FOLLOWING && done();
      const cancels = [this.shard.statusListeners.add(check), this.#context.clock.after(HANDOVER_WAIT_MS, done)];
    });
  }

  async close(): Promise<void> {
    await this.shard.close();
  }

  #followBriefing(): void {
    const route = this.briefing.current.shards.find(({ shard }) => shard === this.#context.self.shard);
    if (route) this.shard.setPeers(route.peers);
    this.shard.defaultDurability = this.briefing.durability;
  }
}
