// The production control loop, as a process that can crash, freeze and be shown the past.
import { KVStoreError } from '../../model/errors.js';
import { ControlLoop } from '../../operator/control/control-loop.js';
import { type NodeTransport, RefusedError } from '../../operator/control/node-transport.js';
import type { PlatformView } from '../../operator/plan/view.js';
import type { NodeStatus } from '../../proto/gen/kvstore/internal/v1/control.js';
import { connectPlatform } from '../support/model-platform.js';
import { SimulatedProcess } from './scheduler.js';
import type { World } from './world.js';

export const OPERATOR_HOST = 'operator';

export class SimulatedOperator {
  readonly process: SimulatedProcess;
  readonly #disconnect: () => void;

  /** `cached` is what its first look at the API server shows. */
  constructor(
    private readonly world: World,
    cached?: PlatformView,
  ) {
    const { network, cluster, api } = world;
    const process = new SimulatedProcess(world.scheduler, OPERATOR_HOST);
    const transport: NodeTransport = {
      watch(address, target, listener) {
        const link = network.connect<unknown, NodeStatus>(process, address, 'watch', {
          message: (status) => listener.status(status),
          closed: () => listener.closed(),
        });
        link.send({ target });
        return () => link.close();
      },
      call: (address, method, request, timeoutMs) =>
        network.call<never>(process, address, method, request, timeoutMs).catch((error) => {
          const refused = error instanceof KVStoreError && error.code === 'FAILED_PRECONDITION';
          throw refused ? new RefusedError(error.message) : error;
        }),
    };
    const { platform, disconnect } = connectPlatform(cluster, process, api, cached);
    this.process = process;
    this.#disconnect = disconnect;
    new ControlLoop({ platform, transport, clock: process, logger: world.loggerFor(OPERATOR_HOST) });
  }

  kill() {
    this.process.alive = false;
    this.#disconnect();
    this.world.network.disconnect(this.process, { tell: true });
  }
}
