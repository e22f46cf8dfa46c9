// What the parts of the executor share on one node.
import type { ServiceContext } from '../../service-context.js';
import type { Tables } from '../../tables/tables.js';
import { type Environment, Frame } from '../eval/frame.js';
import type { PlanCache } from '../planner/plan-cache.js';
import type { HeldResults } from './held-results.js';

export interface SqlNode {
  readonly context: ServiceContext;
  readonly tables: Tables;
  readonly plans: PlanCache;
  readonly held: HeldResults;
}

export function frameFor({ context, tables }: SqlNode, settings: Omit<Environment, 'random' | 'placeOf'>): Frame {
  const { parameters, dialect, mathContext, nowMs } = settings;
  return new Frame({
    parameters,
    dialect,
    mathContext,
    nowMs,
    random: context.random,
    placeOf: ({ table, key }) => ({ partition: tables.local.partitionOf(table, key), shard: context.shard.id }),
  });
}
