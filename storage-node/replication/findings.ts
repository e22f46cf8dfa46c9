// What one pass over a shard's contents has found, and whom that convicts. Members are known by their disks.
import type { ShardConfig, Voter } from '../../proto/gen/kvstore/internal/v1/control.js';
import type { Difference } from '../engine/tools/difference.js';
import { reachedByMajority } from './quorum.js';

type Voters = Pick<ShardConfig, 'voters' | 'nextVoters'>;

export interface Reading extends Voter {
  readonly digest: string;
}

const isMajority = (config: Voters, members: readonly Voter[]) =>
  reachedByMajority(config, (voter) => Number(members.some(({ diskId }) => diskId === voter.diskId))) > 0;

const namesOf = (members: readonly Voter[]) => [...new Set(members.map(({ name }) => name))].sort().join(', ');

export const allAgree = (readings: readonly Reading[]): boolean =>
  readings.every(({ digest }) => digest === readings[0]?.digest);

export class Findings {
  records = 0;
  /** The database in which the first slice that differs begins. */
  #where: string | undefined;
  #undecided = false;
  #slices = 0;
  readonly #members = new Map<string, Voter & { slices: number; outvoted: boolean }>();

  get differs(): boolean {
    return this.#where !== undefined;
  }

  add(config: Voters, readings: readonly Reading[], tree: string): void {
    const backers = (digest: string) => readings.filter((other) => other.digest === digest);
    const right = readings.find(({ digest }) => isMajority(config, backers(digest)));
    this.#slices++;
    for (const { name, diskId, digest } of readings) {
      const member = this.#members.get(diskId) ?? { name, diskId, slices: 0, outvoted: false };
      this.#members.set(diskId, member);
      member.slices++;
      member.outvoted ||= right !== undefined && digest !== right.digest;
    }
    if (allAgree(readings)) return;
    this.#where ??= tree;
    this.#undecided ||= !right;
  }

  /** `verdicts` are by disk id. Undefined clears a member, and one that is left out stays as it was. */
  conclude(config: Voters): { agreed: boolean; summary: string; verdicts: Map<string, Difference | undefined> } {
    const members = [...this.#members.values()];
    const give = (some: readonly Voter[], verdict?: Difference) => new Map(some.map(({ diskId }) => [diskId, verdict]));
    if (!this.differs) {
      const whole = members.filter(({ slices }) => slices === this.#slices);
      const missed = [...config.voters, ...config.nextVoters].filter((a) => !whole.some((b) => a.diskId === b.diskId));
      if (missed.length > 0) {
        return { agreed: false, summary: `${namesOf(missed)} could not be compared.`, verdicts: new Map() };
      }
      const summary =
        whole.length === 1
          ? `${namesOf(whole)} is the only replica.`
          : `${namesOf(whole)} hold the same ${this.records} records.`;
      return { agreed: true, summary, verdicts: give(whole) };
    }
    const where = this.#where ? `, in or after the database ${this.#where}` : '';
    const sound = members.filter(({ outvoted }) => !outvoted);
    // Were the sound ones too few, a member could be rebuilt from another that is wrong somewhere else.
    if (this.#undecided || !isMajority(config, sound)) {
      const reason = `The contents of ${namesOf(members)} differ${where}, and no majority agrees. Replace each member that you do not trust.`;
      return { agreed: false, summary: reason, verdicts: give(members, { outvoted: false, reason }) };
    }
    const odd = members.filter(({ outvoted }) => outvoted);
    const reason = `The contents of ${namesOf(odd)} differ from those of ${namesOf(sound)}${where}, and are to be copied afresh.`;
    return { agreed: false, summary: reason, verdicts: give(odd, { outvoted: true, reason }) };
  }
}
