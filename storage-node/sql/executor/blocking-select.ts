// A SELECT that sorts or groups in memory. Between pages, a small state travels in the continuation. A large one stays
// on the node, and the continuation has what it takes to make it again: the key of the last row that was returned.
import { createHash } from 'node:crypto';
import { KVStoreError } from '../../../model/errors.js';
import { LIMITS } from '../../../model/limits.js';
import type { SelectPlan } from '../planner/plan.js';
import type { QueryPage } from '../sql.js';
import { checkMemory, Gathering } from './gathering.js';
import { compareKeys, type Keyed } from './ordering.js';
import { ResultWindow } from './result-window.js';
import type { Run } from './run.js';
import { ShardStreams } from './shard-streams.js';
import { badContinuation } from './tokens.js';

/** As memory. Packed, it is several times smaller. */
const MAX_CARRIED_BYTES = 256 * 1024;
const MAX_RESTARTS = 5;

export async function runBlockingSelect(run: Run<SelectPlan>): Promise<QueryPage> {
  const { progress, node } = run;
  const window = new ResultWindow(run);
  if (window.remaining === 0) return run.page(true);
  progress.runId ||= node.context.random.bytes(16).toString('base64url');
  // A run id finds nothing with any other user, statement or variables than its own.
  const id = createHash('sha256')
    .update(run.identity)
    .update(`${run.context.actor?.userId}/${progress.runId}`)
    .digest('base64');
  const gathering = resume(run, node.held.take(id) as Gathering | undefined);
  if (!gathering.sorted) await node.held.using(gathering, () => gather(run, gathering, window));
  if (gathering.sorted) {
    progress.pending = [];
    let place = gathering.placeAfter(progress.lastKey);
    for (; place < gathering.rows.length && window.wanted > 0; place++) {
      const [key, columns] = gathering.rows[place] as Keyed;
      window.add(columns);
      progress.lastKey = key;
      progress.restarts = 0;
    }
    if (place === gathering.rows.length || window.remaining === 0) return run.page(true);
  }
  gathering.page = ++progress.page;
  progress.carried = gathering.bytes <= MAX_CARRIED_BYTES ? gathering.save() : undefined;
  if (!progress.carried) node.held.hold(id, gathering);
  return run.page(false);
}

function resume(run: Run<SelectPlan>, held: Gathering | undefined): Gathering {
  const { plan, progress } = run;
  const { carried, lastKey, pending } = progress;
  // Sorted rows serve any page from where they start, but unfinished ones only the page that comes next.
  const reachesBack = held && (!held.lastKey || (lastKey && compareKeys(plan, held.lastKey, lastKey) <= 0));
  if (held && !carried && (held.sorted ? reachesBack : held.page === progress.page)) return held;
  const gathering = new Gathering(plan, lastKey);
  if (carried) {
    try {
      gathering.restore(carried, progress.page > 0 && pending.length === 0);
    } catch {
      throw badContinuation();
    }
    return gathering;
  }
  if (++progress.restarts > MAX_RESTARTS) {
    const advice = 'Send its pages to one node, without long pauses, or let each page read more.';
    throw new KVStoreError('CONTINUATION_EXPIRED', `This large sort has had to start again too often. ${advice}`);
  }
  progress.pending = run.everything();
  // Page numbers of the abandoned attempt must not match anything that a node still holds of it.
  progress.page += 1 + Math.floor(run.node.context.random.fraction() * 2 ** 40);
  return gathering;
}

async function gather(run: Run<SelectPlan>, gathering: Gathering, { remaining }: ResultWindow): Promise<void> {
  const { plan, pacer, progress } = run;
  const streams = new ShardStreams(run);
  const shardsMayTrim = !plan.grouping && !progress.lastKey && remaining < Infinity;
  while (!streams.ended && streams.mayFetch) {
    await streams.fetch(LIMITS.pageRecords, shardsMayTrim ? remaining : 0);
    for (let item = streams.take(); item; item = streams.take()) {
      gathering.add(item);
      if (pacer.isDue(20)) await pacer.pause();
    }
    if (gathering.rows.length > 2 * remaining) await gathering.keepFirst(remaining, run);
    checkMemory(run, gathering.bytes);
    run.node.held.makeRoom();
  }
  progress.pending = streams.pending;
  if (streams.ended) await gathering.finish(remaining, run);
}
