// One round of fencing: asks every voter, and decides when enough of them have answered.
import { messageOf } from '../../model/errors.js';
import type { Cancel, Clock } from '../../runtime/clock.js';
import { chooseMaster, type FenceAnswer, isShunned } from '../plan/election.js';
import { allVoters, isNamed, isUsable } from '../plan/health.js';
import type { Shard } from '../plan/observed.js';
import { type Step, targetOf } from '../plan/step.js';
import type { NodeTransport } from './node-transport.js';

const FENCE_TIMEOUT_MS = 2000;
/**
 * A majority is enough for safety. The rest get a little longer, since one of them may hold writes of weak
 * durability that the majority lacks, or be the member that was meant to take over.
 */
const GRACE_MS = 100;
const SUCCESSOR_GRACE_MS = 750;

/** Resolves to the step that stores the master. */
export function fenceVoters(shard: Shard, transport: NodeTransport, clock: Clock): Promise<Step> {
  const { record, store } = shard;
  const voters = shard.nodes.filter(({ name, peerAddress }) => peerAddress && isNamed(allVoters(record), name));
  const pending = new Set(voters);
  const answers: FenceAnswer[] = [];
  const failures: string[] = [];
  let cancelGrace: Cancel | undefined;
  let done = false;

  return new Promise((resolve, reject) => {
    const decide = (graceIsOver: boolean) => {
      if (done) return;
      const chosen = chooseMaster(shard, answers);
      const expected = [...pending].filter((node) => isUsable(node) && !isShunned(shard, node));
      if (chosen && expected.length > 0 && !graceIsOver) {
        const graceMs = expected.some(({ name }) => name === record.successor) ? SUCCESSOR_GRACE_MS : GRACE_MS;
        cancelGrace ??= clock.after(graceMs, () => decide(true));
      } else if (chosen || pending.size === 0) {
        done = true;
        cancelGrace?.();
        if (chosen) resolve(chosen);
        else reject(new Error(`No majority of the voters answered. ${failures.join(' ')}`));
      }
    };
    for (const node of voters) {
      const request = { target: targetOf(store.uid, node), epoch: record.epoch };
      void transport
        .call(node.peerAddress ?? '', 'fence', request, FENCE_TIMEOUT_MS)
        .then(
          (answer) => answers.push({ ...answer, name: node.name }),
          (error) => failures.push(`${node.name}: ${messageOf(error)}`),
        )
        .then(() => {
          pending.delete(node);
          decide(false);
        });
    }
    decide(false);
  });
}
