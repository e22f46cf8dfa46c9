// What a change feed and its parts are set up with.
import type { ValueFormat } from '../proto/gen/kvstore/v1/request.js';
import type { StreamWarning } from '../proto/gen/kvstore/v1/streams.js';
import type { Clock } from '../runtime/clock.js';

export const DEFAULT_SILENCE_MS = 10_000;

export interface FeedSettings {
  readonly beforeImages: boolean;
  readonly transactions: boolean;
  readonly format: ValueFormat;
  /** Warn of a subscribed table that was dropped and go on, instead of failing. */
  readonly passDroppedTables: boolean;
  /** How long a shard or a member may keep the feed waiting before each warning. */
  readonly silenceMs: number;
  readonly clock: Clock;
  /** Ends the feed. */
  readonly signal: AbortSignal;
  onWarning(warning: StreamWarning): void;
}
