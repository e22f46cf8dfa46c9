// Serves pages of this shard's changes, from its master's log. It keeps nothing between them, so a subscriber that
// stops asking holds neither memory nor log.
import { Counter, Gauge } from 'prom-client';
import { ABSOLUTE, type Consistency } from '../../model/consistency.js';
import { KVStoreError } from '../../model/errors.js';
import type { LogPlace, ReadChangesRequest } from '../../proto/gen/kvstore/v1/streams.js';
import { Lane } from '../../runtime/lane.js';
import type { Group } from '../engine/replicated-store.js';
import type { ShardLog } from '../replication/shard.js';
import type { Catalog } from '../tables/catalog/catalog.js';
import type { TableContext } from '../tables/table-context.js';
import { ChangePage, type Choice } from './change-page.js';
import { committedGroups, isInHistory, masterLog } from './committed-log.js';
import { subscribedDrops } from './dropped-tables.js';

/** A deposed master has nothing wrong to tell, only nothing new. This lets it notice without a round trip for each page. */
const STILL_MASTER: Consistency = { kind: 'time', lagMs: 1000, timeoutMs: 0 };
const READ_BYTES = 256 * 1024;
/** It also bounds how long a node that is stopping waits for subscribers. */
const MAX_WAIT_MS = 1000;

export const positionGone = (why: string): KVStoreError =>
  new KVStoreError(
    'POSITION_GONE',
    `${why} Subscribe from the start or from now, and read the tables for what was missed.`,
  );

export class ChangeReader {
  readonly #context: TableContext;
  readonly #sent: Counter;
  /** A group is read whole, and its size is not known before. So one at a time is read, and used before the next. */
  readonly #lane = new Lane(1);
  #reading = 0;

  constructor(context: TableContext) {
    this.#context = context;
    const registers = [context.metrics];
    const reading = () => this.#reading;
    this.#sent = new Counter({ name: 'kvstore_stream_changes_total', help: 'Changes sent to subscribers.', registers });
    new Gauge({
      name: 'kvstore_stream_readers',
      help: "Subscribers that are reading this shard's log now, or waiting for more of it.",
      registers,
      collect() {
        this.set(reading());
      },
    });
  }

  async read(
    after: LogPlace,
    request: ReadChangesRequest,
    deadlineMs: number,
  ): Promise<{ page: ChangePage; backlog: number }> {
    const { states, shard, clock, readers } = this.#context;
    const nowMs = clock.monotonicMs();
    const endMs = nowMs + Math.min(request.waitMs, MAX_WAIT_MS, (deadlineMs - nowMs) / 2);
    // A new master may not have applied all that the last one showed.
    await states.read(after.seq > masterLog(shard).appliedSeq ? ABSOLUTE : STILL_MASTER, deadlineMs);
    if (!isInHistory(masterLog(shard), after)) {
      throw positionGone(
        `Shard ${shard.id} has lost writes that this position is after, or the position is not its own.`,
      );
    }
    const page = new ChangePage(after, request.limit);
    this.#reading++;
    try {
      await this.#fill(page, request, endMs);
    } finally {
      this.#reading--;
    }
    this.#sent.inc(page.changes.length);
    readers.advance(after.seq, page.reached.seq);
    return { page, backlog: masterLog(shard).appliedSeq - page.reached.seq };
  }

  async #groupsFrom(log: ShardLog, seq: number): Promise<Group[] | undefined> {
    const { turns } = this.#context;
    const groups = await committedGroups(log, seq, READ_BYTES);
    if (turns.isSpent() || groups?.some(({ payload }) => payload.length > READ_BYTES)) await turns.nextTurn();
    return groups;
  }

  async #fill(page: ChangePage, request: ReadChangesRequest, endMs: number): Promise<void> {
    const { states, shard, clock, turns } = this.#context;
    const log = masterLog(shard);
    let chosen = choiceOf(states.applied.catalog, request);
    for (;;) {
      const groups =
        page.nextSeq > log.appliedSeq ? [] : await this.#lane.run(() => this.#groupsFrom(log, page.nextSeq));
      if (!groups) throw positionGone(`Shard ${shard.id} no longer retains the changes after this position.`);
      if (masterLog(shard) !== log) throw new KVStoreError('UNAVAILABLE', "This node's data has been replaced. Retry.");
      // Taken after the groups, so that it has every table and column that they write.
      const { catalog } = states.applied;
      if (catalog !== chosen.catalog) chosen = choiceOf(catalog, request);
      for (const group of groups) {
        page.add(group, chosen);
        if (page.full) return;
      }
      const more = page.nextSeq <= log.appliedSeq;
      if (!more && (page.changes.length > 0 || catalog.layout.version > request.layoutVersion)) return;
      if (clock.monotonicMs() >= endMs) return;
      await (more ? turns.nextTurn() : shard.awaitApplied(page.nextSeq, endMs));
    }
  }
}

function choiceOf(catalog: Catalog, request: ReadChangesRequest): Choice & { catalog: Catalog } {
  const named = new Map(request.tables.map((name) => catalog.find(name)).map((table) => [table?.id, table]));
  return {
    catalog,
    tableOf: request.allTables ? (id) => catalog.byId(id) : (id) => named.get(id),
    dropsIn: (group) => subscribedDrops(group, request, catalog),
  };
}
