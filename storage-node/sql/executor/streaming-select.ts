// A SELECT whose rows can be returned as they are read. It holds one page, and at most one unfinished group. A small
// one travels in the continuation. A large one stays on the node, and the continuation goes back to where it began.
import type { SelectPlan } from '../planner/plan.js';
import type { QueryPage } from '../sql.js';
import { finishGroup, GroupTable, savedGroup } from './groups.js';
import type { Holdable } from './held-results.js';
import type { Values } from './ordering.js';
import { pack } from './packing.js';
import { GroupMemory } from './query-memory.js';
import { orBadContinuation } from '../../previous-release/sql/continuations.js';
import { ResultWindow } from './result-window.js';
import type { Run } from './run.js';
import { ShardStreams } from './shard-streams.js';
import type { Pending } from './tokens.js';

const MAX_CARRIED_BYTES = 256;
/** In memory. A group that takes more is not even packed to find out. */
const SURELY_LARGE_BYTES = 64 * 1024;

class OpenGroup implements Holdable {
  readonly hasSpilled = false;
  readonly isBusy = false;
  readonly canShed = false;

  constructor(
    readonly table: GroupTable,
    readonly pending: readonly Pending[],
    private readonly memory: GroupMemory,
  ) {}

  get memoryBytes(): number {
    return this.memory.bytes;
  }

  close(): void {
    this.memory.release();
  }
}

export async function runStreamingSelect(run: Run<SelectPlan>): Promise<QueryPage> {
  const { plan, progress, node } = run;
  const window = new ResultWindow(run);
  const { held } = run;
  const resumed = held instanceof OpenGroup ? held : undefined;
  const open = resumed?.table ?? (plan.grouping && new GroupTable(plan.grouping));
  if (resumed) node.held.drop(run.heldId);
  else {
    if (progress.holder) run.countRestart();
    for (const saved of progress.carried ?? []) orBadContinuation(() => open?.merge(saved));
  }
  progress.holder = undefined;
  const streams = new ShardStreams(run, resumed?.pending ?? progress.pending);
  const memory = new GroupMemory(run.query, node.context.memory);
  let isHeld = false;
  try {
    if (resumed) await run.confirmUser();
    await window.open();
    await fill(run, window, streams, open, memory);
    if (window.remaining === 0 || (streams.ended && !open?.size)) return run.page(true);
    const carried = open ? carriedOf(run, open) : [];
    if (carried) Object.assign(progress, { pending: streams.pending, carried });
    else {
      run.hold(new OpenGroup(open as GroupTable, streams.pending, memory));
      isHeld = true;
    }
    return run.page(false);
  } finally {
    if (!isHeld) memory.release();
    streams.close();
    window.close();
  }
}

/** Leaves the run's progress at the start of the open group, or as it was if that began on an earlier page. */
async function fill(
  run: Run<SelectPlan>,
  window: ResultWindow,
  streams: ShardStreams,
  open: GroupTable | undefined,
  memory: GroupMemory,
): Promise<void> {
  const { plan, progress, pacer } = run;
  const closeGroup = () => {
    for (const group of open?.take() ?? []) window.add(finishGroup(plan, group, run.frame)[1]);
  };
  while (window.wanted > 0 && !streams.ended) {
    const stream = streams.next();
    if (!stream) {
      if (!run.mayFetch) break;
      await streams.fetch(window.wanted);
    } else if (open) {
      if (open.size > 0 && !open.has(stream.items.at(-1)?.[0] as Values)) {
        closeGroup();
        Object.assign(progress, { pending: streams.pending, carried: [], restarts: 0 });
      }
      open.merge(streams.takeFrom(stream)[0]);
      memory.hold(open.bytes);
    } else window.add(streams.takeFrom(stream)[0]);
    if (pacer.isDue(20)) await pacer.pause();
  }
  if (streams.ended && window.wanted > 0) closeGroup();
}

/** Undefined if the group is too large. A node of the release could not go on with one that is held here. */
function carriedOf(run: Run, open: GroupTable): Values[] | undefined {
  if (open.bytes > SURELY_LARGE_BYTES && !run.inReleaseForm) return undefined;
  const saved = [...open.values()].map(savedGroup);
  return run.inReleaseForm || pack(saved).length <= MAX_CARRIED_BYTES ? saved : undefined;
}
