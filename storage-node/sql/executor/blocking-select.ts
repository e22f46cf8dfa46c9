// A SELECT that has to sort or group all its rows. They stay on the node that gathers them, and the continuation has
// what it takes to do without them: a mark in their order, before which all have been returned.
import { KVStoreError } from '../../../model/errors.js';
import type { SelectPlan } from '../planner/plan.js';
import { markBetween } from '../sorting/sort-mark.js';
import type { QueryPage } from '../sql.js';
import { Gathering, type SortedRow } from './gathering.js';
import { carry, takeCarried } from '../../previous-release/sql/carrying.js';
import { markLastKey } from '../../previous-release/sql/continuations.js';
import { ResultWindow } from './result-window.js';
import type { Run } from './run.js';

const ROW_UNITS = 20;

export async function runBlockingSelect(run: Run<SelectPlan>): Promise<QueryPage> {
  const { node, progress } = run;
  const window = new ResultWindow(run);
  if (window.remaining === 0) return run.page(true);
  markLastKey(run.plan, progress);
  const { held } = run;
  const isResumed = held instanceof Gathering;
  const gathering = isResumed ? held : begin(run, window);
  Object.assign(progress, { pending: [], carried: undefined });
  const id = run.heldId;
  try {
    const page = await node.held.using(id, () => nextPage(run, gathering, window, isResumed));
    if (!page.continuation) node.held.drop(id);
    return page;
  } catch (error) {
    const isDamaged = gathering.start && error instanceof KVStoreError && error.code === 'DATA_DAMAGED';
    if (!isResumed || gathering.failure === error || isDamaged) node.held.drop(id);
    throw error;
  } finally {
    window.close();
  }
}

function begin(run: Run<SelectPlan>, { remaining }: ResultWindow): Gathering {
  const gathering = new Gathering(run, remaining);
  if (!takeCarried(run, gathering) && run.query.continuation) run.countRestart();
  run.hold(gathering);
  return gathering;
}

async function nextPage(
  run: Run<SelectPlan>,
  gathering: Gathering,
  window: ResultWindow,
  isResumed: boolean,
): Promise<QueryPage> {
  await gathering.advance(run);
  if (!gathering.start) {
    if (run.inReleaseForm) carry(run, gathering, isResumed);
    return run.page(false);
  }
  if (isResumed) await run.confirmUser();
  await window.open();
  const { progress, pacer } = run;
  // A node of the release may have returned rows since the gathering began.
  const offsets =
    progress.offsets ?? (progress.mark?.length === 1 ? await gathering.seek(progress.mark[0]) : gathering.start);
  const merge = await gathering.rows.read(offsets, run.context.deadlineMs);
  try {
    for (let record = merge.current; record; record = merge.current) {
      const [columns, key] = gathering.packer.unpack<SortedRow>(record.block, record.payloadStart);
      window.add(columns);
      const isLast = window.wanted === 0 || pacer.hasHadEnough;
      const lastKey = isLast ? Buffer.from(record.key) : undefined;
      const due = pacer.isDue(ROW_UNITS + record.bytes / 16);
      const loading = merge.advance();
      if (loading) await loading;
      if (lastKey && merge.current && window.remaining > 0) {
        const place = { mark: markBetween(lastKey, merge.current.key), offsets: merge.offsets, lastKey: key };
        Object.assign(progress, place, { restarts: 0 });
        return run.page(false);
      }
      if (lastKey) break;
      if (due) await pacer.pause();
    }
    return run.page(true);
  } finally {
    merge.close();
  }
}
