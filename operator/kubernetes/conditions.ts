// Reads and makes the conditions of a status.
import type { Condition, Verdict } from '../api/fields.js';
import type { Resource } from './client/resource.js';

type WithConditions = { conditions: Condition[] } | undefined;

const MAX_MESSAGE_CHARACTERS = 2_000;

export const conditionOf = (status: WithConditions, type: string): Condition | undefined =>
  status?.conditions.find((condition) => condition.type === type);

/** Keeps the time of the last transition unless this is one, so that an unchanged verdict is an unchanged status. */
export function judge(
  object: Resource & { status?: WithConditions },
  type: string,
  verdict: Verdict,
  nowMs: number,
): Condition {
  const status = verdict.holds ? 'True' : 'False';
  const before = conditionOf(object.status, type);
  const now = new Date(nowMs).toISOString().replace(/\.\d+/, '');
  return {
    type,
    status,
    reason: verdict.reason,
    message: verdict.message.slice(0, MAX_MESSAGE_CHARACTERS),
    observedGeneration: object.metadata.generation ?? 0,
    lastTransitionTime: before?.status === status ? before.lastTransitionTime : now,
  };
}
