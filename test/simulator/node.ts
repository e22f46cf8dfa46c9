// A pod running the production node, on a simulated disk and network, and restarted whenever its process dies.
import assert from 'node:assert/strict';
import { KVStoreError } from '../../model/errors.js';
import type { Member } from '../../operator/plan/view.js';
import { ManagedNode } from '../../storage-node/control/managed-node.js';
import { fromEngine } from '../../storage-node/replication/refusals.js';
import type { Pod } from '../support/model-cluster.js';
import { CALL_TIMEOUT_MS } from './clients.js';
import { COUNTERS, decode, increment, read } from './counters.js';
import { type Acceptor, unary } from './network.js';
import { SimulatedProcess } from './scheduler.js';
import type { World } from './world.js';

export const DIRECTORY = '/node';
/** Pods of this image never start. */
export const BROKEN_IMAGE = 'broken';
const GRACE_PERIOD_MS = 8000;

export class SimulatedNode {
  readonly address: string;
  process: SimulatedProcess | undefined;
  node: ManagedNode | undefined;
  /** While above zero, the process is not restarted. */
  #holds = 0;
  #onGone: (() => void) | undefined;

  constructor(
    private readonly world: World,
    readonly pod: Pod,
    report: (facts: Partial<Member>) => void,
  ) {
    this.address = `${pod.name}:${pod.instance}`;
    const release = this.hold();
    world.scheduler.after(20 + world.random.fraction() * 200, () => {
      if (pod.image === BROKEN_IMAGE) return report({ problem: 'ErrImagePull: no such image' });
      report({ peerAddress: this.address, clientAddress: this.address });
      release();
    });
  }

  get volume() {
    return this.world.volume(this.pod.volume);
  }

  /** Keeps a dead process dead until the returned function is called. */
  hold() {
    this.#holds++;
    return () => {
      this.#holds--;
      this.#start();
    };
  }

  /** After `power`, unsynced writes are dropped or torn, and no one is told that the connections are gone. */
  kill(how: 'process' | 'power') {
    const { process, world } = this;
    if (!process) return;
    process.alive = false;
    this.process = this.node = undefined;
    world.network.disconnect(process, { tell: how === 'process' });
    this.volume.crash(how);
    if (this.#onGone) return this.#onGone();
    world.scheduler.after(50 + world.random.fraction() * 500, this.hold());
  }

  /** As on SIGTERM, with SIGKILL after the grace period. */
  stop() {
    return new Promise<void>((resolve) => {
      const { node, process } = this;
      this.#onGone = resolve;
      if (!node || !process) return resolve();
      const exit = () => this.process === process && this.kill('process');
      this.world.scheduler.after(GRACE_PERIOD_MS, exit);
      process.after(
        0,
        () =>
          void node
            .announceStop()
            .then(() => node.close())
            .then(exit, exit),
      );
    });
  }

  #start() {
    if (this.process || this.#onGone || this.#holds > 0) return;
    const { world, pod } = this;
    const { network, scheduler, random } = world;
    const process = new SimulatedProcess(scheduler, pod.name);
    const logger = world.loggerFor(pod.name);
    const onFatal = (error: unknown) => {
      if (!process.alive) return;
      if (!this.volume.excusesFailure) return scheduler.fail(error);
      logger.error(String(error));
      scheduler.after(0, () => this.process === process && this.kill('process'));
    };
    const context = {
      self: { storeUid: world.cluster.store.uid, shard: pod.shard, name: pod.name },
      clock: process,
      logger,
      limits: world.limits,
      transport: { connect: (address, listener) => network.connect(process, address, 'feed', listener) },
    };
    const disk = this.volume.attach(process);
    const node = new ManagedNode(context, { directory: DIRECTORY, disk, random, settings: world.settings, onFatal });
    this.process = process;
    this.node = node;
    node.layoutStatus = () => (node.data.log?.applied.value ? world.layout.status : undefined);
    node.shard.addTrigger(COUNTERS, (key, value) => {
      world.check(() => world.ledger.applied(pod.name, key.toString(), decode(value)));
    });
    node.shard.statusListeners.add(() =>
      world.check(() => assert(world.diverged || !node.shard.doubt, `A false alarm: ${node.shard.doubt}`)),
    );
    node.shard.onRoleChange(() => world.check(() => world.noteMaster(node)));
    node
      .claim()
      .then(() => {
        if (process.alive) network.listening.set(this.address, { process, services: this.#services(node, process) });
        return node.open();
      })
      .catch(onFatal);
  }

  #services(node: ManagedNode, process: SimulatedProcess): Record<string, Acceptor> {
    const { shard } = node;
    const deadlineMs = () => process.monotonicMs() + CALL_TIMEOUT_MS;
    const forClients = (handle: (request: never) => Promise<unknown>) =>
      unary((request) =>
        handle(request).catch((thrown) => {
          const error = fromEngine(thrown);
          if (!(error instanceof KVStoreError)) this.world.scheduler.fail(error);
          throw error;
        }),
      );
    const layoutCall = (method: string) =>
      unary(async (request) => {
        await shard.read({ kind: 'absolute' }, deadlineMs());
        this.world.layout[method](request);
        shard.statusListeners.notify();
      });
    return {
      feed: (link) => shard.accept(link),
      watch(link) {
        let cancel = () => {};
        return {
          message: (request) => (cancel = node.watch(request as never, (status) => link.send(status))),
          closed: () => cancel(),
        };
      },
      fence: unary((request) => node.fence(request)),
      configure: unary((request) => node.configure(request)),
      drain: unary((request) => node.drain(request)),
      compare: unary((request) => node.compare(request)),
      inform: unary((request) => node.inform(request)),
      initialize: layoutCall('initialize'),
      addShard: layoutCall('addShard'),
      removeShard: layoutCall('removeShard'),
      movePartitions: layoutCall('movePartitions'),
      increment: forClients((request) => increment(shard, request, deadlineMs())),
      read: forClients((request) => read(shard, request, deadlineMs())),
    };
  }
}
