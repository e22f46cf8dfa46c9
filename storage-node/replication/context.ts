// What every part of replication is handed: who this node is, and its way to the outside world.
import type { Target } from '../../proto/gen/kvstore/internal/v1/control.js';
import type { Clock } from '../../runtime/clock.js';
import type { Logger } from '../../runtime/logger.js';
import type { ReplicationLimits } from './limits.js';
import type { FeedTransport } from './transport.js';

export interface ReplicationContext {
  readonly self: Target;
  readonly clock: Clock;
  readonly transport: FeedTransport;
  readonly logger: Logger;
  readonly limits: ReplicationLimits;
}

export const isSameNode = (a: Target, b: Target | undefined): boolean =>
  a.storeUid === b?.storeUid && a.shard === b.shard && a.name === b.name;
