// Gathers from every shard how a table's writes are reaching its replicas. A replica is as far behind as on its worst.
import { KVStoreError, messageOf } from '../../model/errors.js';
import { TableReplicaServiceService } from '../../proto/gen/kvstore/internal/v1/changes.js';
import {
  type GetReplicaStatsRequest,
  type GetReplicaStatsResponse,
  type LagSample,
  ReplicaState,
  type ReplicaStats,
} from '../../proto/gen/kvstore/v1/regions.js';
import { sameName } from '../tables/schema/checks.js';
import type { TableContext } from '../tables/table-context.js';
import { MAX_SAMPLES, MINUTE_MS } from './link-records.js';

export async function replicaStatistics(
  { states, peers, shard, clock }: TableContext,
  { table: name, region: wanted, startMs: givenMs, limit }: GetReplicaStatsRequest,
  deadlineMs: number,
): Promise<GetReplicaStatsResponse> {
  const { catalog } = await states.sync(deadlineMs);
  const table = catalog.table(name);
  const regions = (table.schema.replicas ?? [])
    .map(({ region }) => region)
    .filter((region) => wanted === '' || sameName(region, wanted));
  if (wanted !== '' && regions.length === 0)
    throw new KVStoreError('NOT_FOUND', `${table.fullName} has no replica in that region.`);
  const spanMs = Math.min(limit || MAX_SAMPLES, MAX_SAMPLES) * MINUTE_MS;
  const latestMs = (Math.floor(shard.time.nowMs() / MINUTE_MS) + 1) * MINUTE_MS;
  const startMs = givenMs > 0 ? givenMs : latestMs - spanMs;
  const endMs = Math.max(startMs, Math.min(startMs + spanMs, latestMs));

  // Leaves time to answer without a shard that is down.
  const call = { deadlineMs: (clock.monotonicMs() + deadlineMs) / 2 };
  const ask = (shard: number) =>
    peers.call(shard, TableReplicaServiceService.reportLinks, { tableId: table.id, startMs, endMs }, call).then(
      ({ links }) =>
        (region: string) =>
          links.find((link) => link.region === region) ?? unknownLink(ReplicaState.COPYING, ''),
      (error: unknown) => () =>
        unknownLink(ReplicaState.STREAMING, `Shard ${shard} did not answer: ${messageOf(error)}`),
    );
  const reports = regions.length > 0 ? await Promise.all(catalog.layout.shards.map(ask)) : [];
  const replicas = regions.map((region) =>
    worstOf(
      region,
      reports.map((linkTo) => linkTo(region)),
    ),
  );
  return { localRegion: catalog.localRegion ?? '', replicas, nextStartMs: endMs };
}

const unknownLink = (state: ReplicaState, problem: string): ReplicaStats => ({
  region: '',
  state,
  problem,
  samples: [],
});

const worstLag = (all: readonly { lagMs?: number | undefined }[]) =>
  all.some(({ lagMs }) => lagMs === undefined) ? undefined : Math.max(...all.map(({ lagMs = 0 }) => lagMs));

function worstOf(region: string, links: readonly ReplicaStats[]): ReplicaStats {
  const byTime = new Map<number, LagSample[]>();
  for (const sample of links.flatMap(({ samples }) => samples)) {
    if (!byTime.get(sample.timeMs)?.push(sample)) byTime.set(sample.timeMs, [sample]);
  }
  return {
    region,
    state: links.some(({ state }) => state === ReplicaState.COPYING) ? ReplicaState.COPYING : ReplicaState.STREAMING,
    lagMs: worstLag(links),
    problem: links.find(({ problem }) => problem !== '')?.problem ?? '',
    samples: [...byTime].sort(([a], [b]) => a - b).map(([timeMs, samples]) => ({ timeMs, lagMs: worstLag(samples) })),
  };
}
