// Gives a store that has been upgraded or restored its key for continuations.
import { RangeServiceService } from '../../../proto/gen/kvstore/internal/v1/table.js';
import { Draft } from '../catalog/draft.js';
import { keyEntryIn, putNewKey, RELEASE_FORM_GRACE_MS } from '../continuations/key.js';
import type { TableContext } from '../table-context.js';
import type { Recovery } from './recovery.js';
import { durably, type Term } from './term.js';

const ASK_MS = 2000;
const ASK_AGAIN_MS = 1000;

export async function giveKey(context: TableContext, term: Term, recovery: Recovery): Promise<void> {
  const { states, random, clock } = context;
  const lacksKey = () => states.applied.catalog.version > 0 && !keyEntryIn(states.applied.catalog)?.secret;
  for (;;) {
    await term.until(() => lacksKey() && recovery.has('catalog'));
    if (keyEntryIn(states.applied.catalog) || (await allNodesSeal(context))) {
      await term.persist('make the key for continuations', async (deadlineMs) => {
        await recovery.await('catalog', deadlineMs);
        await states.write((transaction, state) => {
          const entry = keyEntryIn(state.catalog);
          if (entry?.secret) return;
          const draft = new Draft(state.catalog);
          putNewKey(draft, random, entry ? 0 : clock.nowMs() + RELEASE_FORM_GRACE_MS);
          states.change(transaction, state, draft.finish());
        }, durably(deadlineMs));
      });
    }
    await term.sleep(ASK_AGAIN_MS);
  }
}

/** A node that is silent may be of the release, which does not know the call. */
async function allNodesSeal({ peers, topology, states, clock }: TableContext): Promise<boolean> {
  const routes = topology.current.shards;
  const answers = await peers.callEveryNode(RangeServiceService.sealsContinuations, {}, clock.monotonicMs() + ASK_MS);
  return states.applied.catalog.layout.shards.every((id) => {
    const members = routes.find(({ shard }) => shard === id)?.peers.length ?? 0;
    return members > 0 && answers.filter(({ shard }) => shard === id).length >= members;
  });
}
