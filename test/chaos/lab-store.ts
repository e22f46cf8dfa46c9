// One shard of real node processes on lab machines, steered by the production control loop.
import { once } from 'node:events';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { connect } from '../../client/index.js';
import type { KVStoreSpecInput } from '../../operator/api/kvstore.js';
import { ControlLoop } from '../../operator/control/control-loop.js';
import { GrpcNodeTransport } from '../../operator/control/grpc-transport.js';
import type { StoreEvent } from '../../operator/control/platform.js';
import { systemClock as clock } from '../../runtime/clock.js';
import { silentLogger } from '../../runtime/testing/silent-logger.js';
import { ModelCluster, type Pod } from '../support/model-cluster.js';
import { connectPlatform } from '../support/model-platform.js';
import { eventually } from '../support/store.js';
import type { Lab, Machine } from './lab.js';

const MAIN = fileURLToPath(new URL('../../dist/cli/main.js', import.meta.url));
export const CLIENT_PORT = 5088;
export const PEER_PORT = 5090;
/** What a write to a Kubernetes API server, and the news of it, might take. */
const API_DELAY_MS = 2;

export class LabNode {
  /** Exits that no fault caused. */
  readonly surprises: string[] = [];
  #holds = 0;
  #stopped = false;

  constructor(
    readonly pod: Pod,
    readonly machine: Machine,
    private readonly storeUid: string,
  ) {
    this.#start();
  }

  get directory() {
    return join(this.machine.disk, 'node');
  }

  get endpoint() {
    return `${this.machine.address}:${CLIENT_PORT}`;
  }

  /** Keeps the process down, once it has been killed, until the returned function is called. */
  hold() {
    this.#holds++;
    return () => {
      this.#holds--;
      this.#start();
    };
  }

  async stop(signal: NodeJS.Signals) {
    const child = this.machine.process;
    this.#stopped = true;
    if (!child || !this.#running) return;
    child.kill(signal);
    await once(child, 'exit');
  }

  get #running() {
    const child = this.machine.process;
    return child !== undefined && child.exitCode === null && child.signalCode === null;
  }

  #start() {
    if (this.#running || this.#stopped || this.#holds > 0) return;
    const { name, shard } = this.pod;
    const flags = { data: this.directory, 'store-uid': this.storeUid, shard, name, host: this.machine.address };
    const args = Object.entries(flags).flatMap(([flag, value]) => [`--${flag}`, `${value}`]);
    this.machine
      .start([process.execPath, MAIN, 'node', ...args, '--insecure', '--exit-with-stdin'])
      .on('exit', (code, signal) => {
        if (this.#stopped || this.#holds > 0) return;
        this.surprises.push(`${name} exited by itself with ${code ?? signal}`);
        setTimeout(this.hold(), 500);
      });
  }
}

export class LabStore {
  readonly cluster: ModelCluster;
  readonly events: StoreEvent[] = [];
  /** The latest pod of each member. */
  readonly #nodes = new Map<string, LabNode>();
  readonly #everyNode: LabNode[] = [];
  #stopOperator: (() => void) | undefined;

  constructor(lab: Lab, spec: KVStoreSpecInput) {
    const machines = new Map<string, Machine>();
    this.cluster = new ModelCluster(spec, {
      start: (pod, report) => {
        const machine = machines.get(pod.volume) ?? lab.addMachine();
        machines.set(pod.volume, machine);
        const node = new LabNode(pod, machine, this.cluster.store.uid);
        this.#nodes.set(pod.name, node);
        this.#everyNode.push(node);
        report({ peerAddress: `${machine.address}:${PEER_PORT}`, clientAddress: node.endpoint });
        return { stop: () => node.stop('SIGTERM').then(() => void this.#nodes.delete(pod.name)) };
      },
      deleteVolume: (volume) => machines.get(volume)?.destroy(),
    });
    this.startOperator();
  }

  get nodes() {
    return [...this.#nodes.values()];
  }

  get record() {
    return this.cluster.shards.get(0)?.record;
  }

  get master() {
    return this.#nodes.get(this.record?.master ?? '');
  }

  get surprises() {
    return this.#everyNode.flatMap((node) => node.surprises);
  }

  startOperator() {
    if (this.#stopOperator) return;
    const { platform, disconnect } = connectPlatform(this.cluster, clock, {
      clock,
      callDelayMs: () => API_DELAY_MS,
      watchDelayMs: () => API_DELAY_MS,
      fate: () => 'fine',
      onWrite() {},
      onEvent: (event) => this.events.push(event),
    });
    const loop = new ControlLoop({ platform, transport: new GrpcNodeTransport(), clock, logger: silentLogger });
    this.#stopOperator = () => {
      loop.stop();
      disconnect();
    };
  }

  stopOperator() {
    this.#stopOperator?.();
    this.#stopOperator = undefined;
  }

  switchOver() {
    this.cluster.edit({ requests: { switchover: [{ shard: 0, epoch: this.record?.epoch ?? 0 }] } });
  }

  async settle() {
    await eventually('the store has settled', async () => this.cluster.settled).catch((error) => {
      throw new Error(`${error.message} ${JSON.stringify(this.cluster.store.status?.conditions)}`);
    });
  }

  /** Resolves once the shard has a master, and every other node has all that it has committed. */
  async waitForReplicas() {
    const client = connect({ endpoint: this.nodes.map(({ endpoint }) => endpoint) });
    await eventually('no replica lags', async () => {
      const replicas = (await client.status().catch(() => undefined))?.shards[0]?.replicas ?? [];
      const roles = replicas.flatMap(({ role, lag }) => (lag ? [] : [role])).sort();
      return roles.join() === ['master', ...this.nodes.slice(1).map(() => 'replica')].join();
    });
    await client.close();
  }

  async stop() {
    this.stopOperator();
    await Promise.all(this.nodes.map((node) => node.stop('SIGINT')));
  }
}
