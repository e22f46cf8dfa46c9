// Passes on a request to compare a shard's replicas. The master does the rest.
import { leadership } from './health.js';
import type { Shard } from './observed.js';
import { type Outcome, progress, step, targetOf } from './step.js';

export function planComparison(shard: Shard): Outcome | undefined {
  const { id, record, store, master } = shard;
  const { epoch } = record;
  // A master that gives no comparison is of a version that cannot make one.
  const comparison = leadership(shard)?.comparison;
  if (!master || !comparison) return undefined;
  if (comparison.running) return progress('Comparing', `The replicas of shard ${id} are being compared.`);
  const after = comparison.finished;
  const isAsked = store.spec.requests.compare?.some(
    (asked) => asked.shard === id && asked.epoch === epoch && asked.after === after,
  );
  if (!isAsked) return undefined;
  return step(`compare/${id}`, 'Comparing', `Starting comparison ${after + 1} of shard ${id} in epoch ${epoch}.`, {
    kind: 'call',
    node: master,
    method: 'compare',
    request: { target: targetOf(store.uid, master), epoch, after },
  });
}
