// Only for the rolling upgrade from 0.1.0, whose continuations carry the rows or groups of an unfinished sort.
import type { SelectPlan } from '../../sql/planner/plan.js';
import { payloadStartAt, recordBytesAt } from '../../sql/sorting/records.js';
import type { Gathering, SortedRow } from '../../sql/executor/gathering.js';
import { savedGroup } from '../../sql/executor/groups.js';
import type { Keyed, Values } from '../../sql/executor/ordering.js';
import { orBadContinuation } from './continuations.js';
import type { Run } from '../../sql/executor/run.js';

const MAX_CARRIED_BYTES = 256 * 1024;

/** Gives a new gathering the rows or groups that the continuation carries, and tells whether there were any. */
export function takeCarried({ progress: { carried, pending } }: Run<SelectPlan>, gathering: Gathering): boolean {
  // With nothing pending, the release has finished its groups, and it is simpler to read them again.
  if (!carried || pending.length === 0) return false;
  gathering.pending = pending;
  gathering.work(async () => {
    for (const entry of carried)
      await orBadContinuation(() =>
        gathering.groups ? gathering.groups.merge(entry) : gathering.addRow(entry as unknown as Keyed),
      );
  });
  return true;
}

/**
 * Puts a small unfinished gathering in the progress, so that a node of the release need not start again. With a large one
 * it must, which does not count as long as this one goes on.
 */
export function carry({ progress }: Run<SelectPlan>, gathering: Gathering, isResumed: boolean): void {
  if (isResumed) progress.restarts = 0;
  const { groups, rows, packer, pending } = gathering;
  if (gathering.isBusy || gathering.hasSpilled || gathering.memoryBytes > MAX_CARRIED_BYTES || pending.length === 0)
    return;
  const carried: Values[] = [...(groups?.table.values() ?? [])].map(savedGroup);
  for (let { buffered } = rows, at = 0; at < buffered.length; at += recordBytesAt(buffered, at)) {
    const [columns, key] = packer.unpack<SortedRow>(buffered, payloadStartAt(buffered, at));
    carried.push([key, columns] as unknown as Values);
  }
  Object.assign(progress, { carried, pending });
}
