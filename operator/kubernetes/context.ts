// What the operator's reconcilers share for one term as leader.
import type { Clock } from '../../runtime/clock.js';
import type { Logger } from '../../runtime/logger.js';
import type { Cache } from './cache.js';
import type { KubeApi } from './client/api.js';
import type { EventRecorder } from './client/events.js';
import type { PodDefaults } from './objects/pod-template.js';
import type { Zones } from './zones.js';

export interface Context {
  readonly api: KubeApi;
  readonly cache: Cache;
  readonly events: EventRecorder;
  readonly zones: Zones;
  readonly podDefaults: PodDefaults;
  readonly clock: Clock;
  readonly log: Logger;
  /** Aborts when the term ends. */
  readonly term: AbortSignal;
}
