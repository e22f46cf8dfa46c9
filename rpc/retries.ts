// What each sender does about each error, while the request's deadline allows.
import type { ErrorCode } from '../model/errors.js';

export interface Reaction {
  /**
   * - `wait`: the store is busy, so send it the same way later.
   * - `reroute`: ask again where the shards are, and send it later. Another node would pass it on to the same one.
   * - `elsewhere`: the fault is one node's, so ask where the shards are and try another at once.
   */
  readonly client: 'fail' | 'wait' | 'reroute' | 'elsewhere';
  /** The node that took the request. `unless-routed` leaves it to a caller that chose this node, and can try others. */
  readonly forwarder: 'fail' | 'retry' | 'unless-routed';
  /** A node that calls a shard for a part of its own work. */
  readonly peer: 'fail' | 'retry';
  /** What a scan or a statement was planned by and is out of date, so that it is planned again. */
  readonly outdated?: 'partitions' | 'catalog';
}

const FINAL: Reaction = { client: 'fail', forwarder: 'fail', peer: 'fail' };

export const RETRIES: Readonly<Record<ErrorCode, Reaction>> = {
  NOT_MASTER: { client: 'reroute', forwarder: 'retry', peer: 'retry' },
  WRONG_SHARD: { client: 'reroute', forwarder: 'retry', peer: 'fail', outdated: 'partitions' },
  STALE_CATALOG: { client: 'reroute', forwarder: 'retry', peer: 'fail', outdated: 'catalog' },
  CONFLICT: { client: 'reroute', forwarder: 'retry', peer: 'fail' },
  UNAVAILABLE: { client: 'elsewhere', forwarder: 'retry', peer: 'retry' },
  CONSISTENCY_NOT_MET: { client: 'elsewhere', forwarder: 'unless-routed', peer: 'retry' },
  DATA_DAMAGED: { client: 'elsewhere', forwarder: 'unless-routed', peer: 'retry' },
  NOT_ENOUGH_REPLICAS: { client: 'reroute', forwarder: 'unless-routed', peer: 'retry' },
  OVERLOADED: { client: 'wait', forwarder: 'fail', peer: 'retry' },
  THROTTLED: { client: 'wait', forwarder: 'fail', peer: 'fail' },
  TABLE_BUSY: { client: 'reroute', forwarder: 'fail', peer: 'fail' },
  TIMEOUT: { client: 'reroute', forwarder: 'fail', peer: 'fail' },
  INVALID_ARGUMENT: FINAL,
  SYNTAX_ERROR: FINAL,
  QUERY_ERROR: FINAL,
  LIMIT_EXCEEDED: FINAL,
  NOT_SUPPORTED: FINAL,
  UNAUTHENTICATED: FINAL,
  PERMISSION_DENIED: FINAL,
  TABLE_NOT_FOUND: FINAL,
  INDEX_NOT_FOUND: FINAL,
  NOT_FOUND: FINAL,
  TABLE_EXISTS: FINAL,
  INDEX_EXISTS: FINAL,
  ALREADY_EXISTS: FINAL,
  FAILED_PRECONDITION: FINAL,
  CONTINUATION_EXPIRED: FINAL,
  POSITION_GONE: FINAL,
  DISK_FULL: FINAL,
  CANCELLED: FINAL,
  INTERNAL: FINAL,
};
