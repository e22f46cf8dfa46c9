// A SELECT whose rows can be returned as they are read. It holds one page, and at most one unfinished group.
import type { SelectPlan } from '../planner/plan.js';
import type { QueryPage } from '../sql.js';
import { checkMemory } from './gathering.js';
import { finishGroup, GroupTable, savedGroup } from './groups.js';
import type { Values } from './ordering.js';
import { ResultWindow } from './result-window.js';
import type { Run } from './run.js';
import { ShardStreams } from './shard-streams.js';

export async function runStreamingSelect(run: Run<SelectPlan>): Promise<QueryPage> {
  const { plan, progress, pacer } = run;
  const window = new ResultWindow(run);
  const streams = new ShardStreams(run);
  const open = plan.grouping && new GroupTable(plan.grouping);
  for (const saved of progress.carried ?? []) open?.merge(saved as Values);
  const closeGroup = () => {
    for (const group of open?.take() ?? []) window.add(finishGroup(plan, group, run.frame)[1]);
  };
  while (window.wanted > 0 && !streams.ended) {
    const [values] = streams.take() ?? [];
    if (!values) {
      if (!streams.mayFetch) break;
      await streams.fetch(window.wanted);
    } else if (open) {
      if (!open.has(values)) closeGroup();
      open.merge(values);
      checkMemory(run, open.bytes);
    } else window.add(values);
    if (pacer.isDue(20)) await pacer.pause();
  }
  if (streams.ended && window.wanted > 0) closeGroup();
  progress.pending = streams.pending;
  progress.carried = [...(open?.values() ?? [])].map(savedGroup);
  return run.page(window.remaining === 0 || (streams.ended && progress.carried.length === 0));
}
