// Moves each sequence past the identity values that the rows of any shard hold.
import type { Identity } from '../../../model/table.js';
import { StepServiceService } from '../../../proto/gen/kvstore/internal/v1/table.js';
import { further } from '../steps/scan-identities.js';
import { NO_BYTES, PROGRESS, sequenceKey } from '../stored/databases.js';
import { packJson, unpackJson } from '../stored/json-record.js';
import type { TableContext } from '../table-context.js';
import { durably, type Term } from './term.js';

/** No partition may move meanwhile, or a row could pass from a shard that is yet to be read to one that has been. */
export async function advanceSequences({ states, peers }: TableContext, term: Term): Promise<void> {
  const { tables, layout } = states.applied.catalog;
  for (const { id: tableId, schema } of tables) {
    const { identity } = schema;
    if (!identity) continue;
    let furthest: bigint | undefined;
    const scan = async (shard: number) => {
      for (let from: Buffer | undefined = NO_BYTES; from; ) {
        const request: { tableId: number; from: Buffer } = { tableId, from };
        const page = await term.persist(`find the identities on shard ${shard}`, (deadlineMs) =>
          peers.call(shard, StepServiceService.scanIdentities, request, { deadlineMs }),
        );
        if (page.furthest !== '') furthest = further(identity, furthest, BigInt(page.furthest));
        from = page.next;
      }
    };
    await Promise.all(layout.shards.map(scan));
    if (furthest === undefined) continue;
    const next = nextAfter(identity, furthest);
    const key = sequenceKey(identity.sequenceId);
    await term.persist('advance a sequence', (deadlineMs) =>
      states.write(async (transaction) => {
        const stored = BigInt(unpackJson<string>(await transaction.get(PROGRESS, key)) ?? identity.start);
        transaction.put(PROGRESS, key, packJson(String(further(identity, stored, next))));
      }, durably(deadlineMs)),
    );
  }
}

/** The very last values may have gone to rows that are lost, so a block of them is skipped too, if there is room. */
function nextAfter(identity: Identity, used: bigint): bigint {
  const [start, increment] = [BigInt(identity.start), BigInt(identity.increment)];
  if (increment === 0n) return start;
  const next = start + ((used - start) / increment + 1n) * increment;
  const later = next + BigInt(identity.cache) * increment;
  const bound = increment < 0n ? identity.min : identity.max;
  return bound === undefined || further(identity, later, BigInt(bound)) !== later ? later : next;
}
