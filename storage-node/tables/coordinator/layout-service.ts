// The operator's calls that change the partition map.
import { KVStoreError } from '../../../model/errors.js';
import type { Target } from '../../../proto/gen/kvstore/internal/v1/control.js';
import type { LayoutServiceService } from '../../../proto/gen/kvstore/internal/v1/layout.js';
import { Draft } from '../catalog/draft.js';
import {
  checkLayoutVersion,
  initialLayout,
  type Layout,
  withMove,
  withoutShard,
  withShard,
} from '../catalog/layout.js';
import { putNewKey } from '../continuations/key.js';
import type { PeerHandlers } from '../peers.js';
import type { TableContext } from '../table-context.js';
import type { Coordinator } from './coordinator.js';
import { durably } from './term.js';

export function layoutHandlers(
  { self, states, random }: TableContext,
  coordinator: Coordinator,
): PeerHandlers<typeof LayoutServiceService> {
  /** `edit` gives undefined when there is nothing to do. */
  async function change(target: Target | undefined, deadlineMs: number, edit: (layout: Layout) => Layout | undefined) {
    if (target?.storeUid !== self.storeUid || target.shard !== 0 || self.shard !== 0 || target.name !== self.name) {
      throw new KVStoreError(
        'FAILED_PRECONDITION',
        `This is ${self.name} of shard ${self.shard}; the call is for another.`,
      );
    }
    // A map that lacks the latest changes must not be built on.
    if (states.applied.catalog.version > 0) await coordinator.duties.recovery.await('catalog', deadlineMs);
    return await states.write((transaction, state) => {
      const layout = edit(state.catalog.layout);
      if (!layout) return {};
      const draft = new Draft(state.catalog);
      draft.putLayout(layout);
      if (state.catalog.layout.version === 0) putNewKey(draft, random, 0);
      states.change(transaction, state, draft.finish());
      return {};
    }, durably(deadlineMs));
  }

  return {
    initialize: ({ target, partitions, shards }, deadlineMs) =>
      change(target, deadlineMs, (layout) => (layout.version === 0 ? initialLayout(partitions, shards) : undefined)),

    addShard: ({ target, layoutVersion, shard }, deadlineMs) =>
      change(target, deadlineMs, (layout) => {
        if (layout.shards.includes(shard)) return undefined;
        checkLayoutVersion(layout, layoutVersion);
        return withShard(layout, shard);
      }),

    removeShard: ({ target, layoutVersion, shard }, deadlineMs) =>
      change(target, deadlineMs, (layout) => {
        if (!layout.shards.includes(shard)) return undefined;
        checkLayoutVersion(layout, layoutVersion);
        return withoutShard(layout, shard);
      }),

    movePartitions: ({ target, layoutVersion, fromShard, toShard, partitions, bytesPerSecond }, deadlineMs) =>
      change(target, deadlineMs, (layout) => {
        const { move } = layout;
        if (move?.id === layoutVersion + 1 && move.from === fromShard && move.to === toShard) return undefined;
        checkLayoutVersion(layout, layoutVersion);
        return withMove(layout, fromShard, toShard, partitions, bytesPerSecond);
      }),
  };
}
