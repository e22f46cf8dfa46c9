// The network as the control loop needs it: a status stream from each storage node, and calls to it.
import type * as control from '../../proto/gen/kvstore/internal/v1/control.js';
import type { Cancel } from '../../runtime/clock.js';
import type { NodeMethods } from '../plan/node-methods.js';

export type { NodeMethods };

/** The node answered FAILED_PRECONDITION. After any other error, the call may or may not have had its effect. */
export class RefusedError extends Error {
  override readonly name = 'RefusedError';
}

export interface StatusListener {
  status(status: control.NodeStatus): void;
  /** The stream was refused, reset or ended. Never called from within `watch`, nor after cancelling. */
  closed(): void;
}

export interface NodeTransport {
  /** Connects at once, with no backoff of its own. */
  watch(address: string, target: control.Target, listener: StatusListener): Cancel;
  /** Rejects once `timeoutMs` has passed. */
  call<Method extends keyof NodeMethods>(
    address: string,
    method: Method,
    request: NodeMethods[Method][0],
    timeoutMs: number,
  ): Promise<NodeMethods[Method][1]>;
}
