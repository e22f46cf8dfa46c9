// Keeps a link running for each replica of each table while this node is its shard's master, and reports on them.
import { Counter, Gauge } from 'prom-client';
import { ABSOLUTE } from '../../model/consistency.js';
import type { ReportLinksRequest } from '../../proto/gen/kvstore/internal/v1/changes.js';
import { ReplicaState, type ReplicaStats } from '../../proto/gen/kvstore/v1/regions.js';
import type { Cancel } from '../../runtime/clock.js';
import type { TableContext } from '../tables/table-context.js';
import { Link } from './link.js';
import { loadSamples } from './link-records.js';
import type { RemoteStores } from './remote-stores.js';

export class Links {
  readonly #context: TableContext;
  readonly #remotes: RemoteStores;
  readonly #sent: Counter<'table' | 'region'>;
  /** By link id. */
  readonly #running = new Map<number, { link: Link; labels: { table: string; region: string } }>();
  readonly #subscriptions: Cancel[];
  #epoch: number | undefined;

  constructor(context: TableContext, remotes: RemoteStores) {
    const { shard, states, metrics } = context;
    this.#context = context;
    this.#remotes = remotes;
    const common = { labelNames: ['table', 'region'] as const, registers: [metrics] };
    const running = this.#running;
    const gauge = (name: string, help: string, valueOf: (link: Link) => number | undefined) =>
      new Gauge({
        ...common,
        name,
        help,
        collect() {
          this.reset();
          for (const { link, labels } of running.values()) {
            const value = valueOf(link);
            if (value !== undefined) this.set(labels, value);
          }
        },
      });
    gauge(
      'kvstore_table_replica_lag_seconds',
      "The age of this shard's oldest write that the replica lacks. Absent while copying.",
      ({ lagMs }) => lagMs && lagMs / 1000,
    );
    gauge(
      'kvstore_table_replica_problem',
      "1 while this shard's changes are not reaching the replica.",
      ({ problem }) => Number(problem !== ''),
    );
    this.#sent = new Counter({
      ...common,
      name: 'kvstore_table_replica_sent_total',
      help: 'Rows and deletes sent to the replica.',
    });
    const follow = () => this.#follow(shard.masterEpoch);
    const neededSeq = () =>
      [...running.values()].reduce((least, { link }) => Math.min(least, link.neededSeq), Number.POSITIVE_INFINITY);
    this.#subscriptions = [shard.onRoleChange(follow), states.onChange(follow), shard.holdLog(neededSeq)];
    follow();
  }

  async report({ tableId, startMs, endMs }: ReportLinksRequest, deadlineMs: number): Promise<ReplicaStats[]> {
    const reader = await this.#context.states.read(ABSOLUTE, deadlineMs);
    const links = [...this.#running.values()].map(({ link }) => link).filter(({ name }) => name.tableId === tableId);
    return Promise.all(
      links.map(async ({ name, copying, lagMs, problem }) => ({
        region: name.region,
        state: copying ? ReplicaState.COPYING : ReplicaState.STREAMING,
        lagMs,
        problem,
        samples: await loadSamples(reader, name, startMs, endMs),
      })),
    );
  }

  close(): void {
    for (const cancel of this.#subscriptions) cancel();
    this.#follow(undefined);
  }

  #follow(epoch: number | undefined): void {
    const context = this.#context;
    const tables = epoch === undefined ? [] : context.states.applied.catalog.tables;
    const wanted = tables.flatMap((table) => (table.schema.replicas ?? []).map((replica) => ({ table, ...replica })));
    for (const [id, { link, labels }] of this.#running) {
      if (epoch === this.#epoch && wanted.some(({ linkId }) => linkId === id)) continue;
      link.stop();
      this.#running.delete(id);
      this.#sent.remove(labels);
    }
    this.#epoch = epoch;
    this.#remotes.closeOutdated();
    for (const { table, region, linkId } of wanted) {
      if (this.#running.has(linkId)) continue;
      const labels = { table: table.fullName, region };
      const onSent = (rows: number) => this.#sent.inc(labels, rows);
      const link = new Link(context, this.#remotes, { tableId: table.id, region, linkId }, epoch as number, onSent);
      this.#running.set(linkId, { link, labels });
    }
  }
}
