// When a node may serve a read, for each consistency policy.
import type { Consistency } from '../../model/consistency.js';
import { parseVersion } from '../../model/version.js';
import type { Awaitable } from '../../runtime/awaitable.js';
import type { ReplicationContext } from './context.js';
import type { Follower } from './follower.js';
import type { LocalLog } from './local-log.js';
import type { Master } from './master.js';
import { consistencyNotMet, noUsableData, notMaster, overloaded } from './refusals.js';
import type { Watermark } from './watermark.js';

export interface ReadSource {
  readonly context: ReplicationContext;
  readonly master: Master | undefined;
  readonly follower: Follower | undefined;
  /** A learner's data may be from long ago, or be only a start. */
  readonly votes: boolean;
}

export function awaitConsistency(
  node: ReadSource,
  log: LocalLog,
  consistency: Consistency,
  deadlineMs: number,
): Awaitable<void> {
  const { self, clock } = node.context;
  if (consistency.kind === 'absolute') {
    if (!node.master) throw notMaster(self.shard);
    return node.master.confirm(deadlineMs);
  }
  if (consistency.kind === 'none-required' || consistency.kind === 'none-required-no-master') {
    if (consistency.kind !== 'none-required' && node.master) throw consistencyNotMet(self.shard, 'is its master');
    if (!node.votes) throw noUsableData(self.shard, 'is still catching up');
    const patienceMs = consistency.kind === 'none-required' && node.follower && consistency.timeoutMs;
    if (!patienceMs) return;
    const startMs = clock.monotonicMs();
    const untilMs = startMs + Math.min(patienceMs, (deadlineMs - startMs) / 2);
    return Promise.resolve(awaitFreshness(node, startMs, 0, untilMs, deadlineMs)).catch(() => {});
  }
  const nowMs = clock.monotonicMs();
  const waitUntilMs = Math.min(deadlineMs, nowMs + consistency.timeoutMs);
  if (consistency.kind === 'time') return awaitFreshness(node, nowMs, consistency.lagMs, waitUntilMs, deadlineMs);
  const { shard, epoch, seq } = parseVersion(consistency.version);
  // Another shard's numbers mean nothing here, as after a partition has moved. Being fully current covers them.
  if (shard !== self.shard) return awaitFreshness(node, nowMs, 0, waitUntilMs, deadlineMs);
  const appliedSeq = log.applied.value;
  if (appliedSeq >= seq) return;
  // A later epoch has all that it ever will of an earlier one, whose numbers may be those of a shard that was removed.
  if (log.store.epochStarts.some((start) => start.epoch > epoch && start.seq <= appliedSeq)) return;
  return waitFor(node.context, log.applied, seq, waitUntilMs);
}

function awaitFreshness(
  { context, master, follower }: ReadSource,
  nowMs: number,
  lagMs: number,
  waitUntilMs: number,
  deadlineMs: number,
): Awaitable<void> {
  const neededMs = nowMs - lagMs;
  // The master is the last resort, so it takes the operation's whole time.
  if (master) return master.freshAsOfMs > neededMs ? undefined : master.confirm(deadlineMs);
  if (!follower)
    throw consistencyNotMet(context.self.shard, 'follows no master, so it cannot tell how far behind it is');
  // Asking at half the lag keeps a steady flow of reads from ever waiting.
  if (follower.freshAsOf.value <= nowMs - lagMs / 2) follower.probe();
  if (follower.freshAsOf.value < neededMs) return waitFor(context, follower.freshAsOf, neededMs, waitUntilMs);
}

/** Has a timer of its own, because a consistency timeout may be far shorter than a heartbeat. */
function waitFor({ self, clock, limits }: ReplicationContext, mark: Watermark, target: number, deadlineMs: number) {
  if (mark.waiting >= limits.maxWaiting) throw overloaded(self.shard);
  return new Promise<void>((resolve, reject) => {
    const fail = () => {
      cancel();
      reject(consistencyNotMet(self.shard, 'did not catch up within the consistency timeout'));
    };
    const succeed = () => {
      cancel();
      resolve();
    };
    const cancel = clock.after(Math.max(0, deadlineMs - clock.monotonicMs()), fail);
    mark.add({ target, deadlineMs, resolve: succeed, reject: fail });
  });
}
