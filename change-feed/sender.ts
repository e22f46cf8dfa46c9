// How a change feed makes its requests: over the network in the client, and through the request layer in a node.
import type { Method, RequestOf, ResponseOf } from '../rpc/methods.js';

export interface Patience {
  readonly timeoutMs?: number | undefined;
  readonly signal?: AbortSignal | undefined;
}

export interface Sender {
  send<M extends Method>(
    method: M,
    value: RequestOf<M>,
    route: { readonly shard?: number },
    options: Patience,
  ): Promise<ResponseOf<M>>;
}
