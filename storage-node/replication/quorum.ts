// The arithmetic of majorities, for plain and joint configurations.
import type { ShardConfig, Voter } from '../../proto/gen/kvstore/internal/v1/control.js';

type Voters = Pick<ShardConfig, 'voters' | 'nextVoters'>;

/** How far a voter has got, on any rising scale. */
export type Reach = (voter: Voter) => number;

/** The furthest point that a majority has reached: of both sets, in a joint configuration. */
export function reachedByMajority({ voters, nextVoters }: Voters, reach: Reach): number {
  const current = median(voters, reach);
  return nextVoters.length === 0 ? current : Math.min(current, median(nextVoters, reach));
}

export function reachedByAll({ voters, nextVoters }: Voters, reach: Reach): number {
  return Math.min(...voters.map(reach), ...nextVoters.map(reach));
}

export function isVoter({ voters, nextVoters }: Voters, diskId: string): boolean {
  return voters.some((voter) => voter.diskId === diskId) || nextVoters.some((voter) => voter.diskId === diskId);
}

export const isOnlyVoter = (config: Voters | undefined, diskId: string): boolean =>
  config?.voters.length === 1 && config.nextVoters.length === 0 && config.voters[0]?.diskId === diskId;

function median(voters: readonly Voter[], reach: Reach): number {
  const descending = voters.map(reach).sort((a, b) => (a < b ? 1 : a > b ? -1 : 0));
  return descending[voters.length >> 1] ?? Number.NEGATIVE_INFINITY;
}
