// Sends one shard's writes to one table to one replica, for as long as this node is the shard's master. It sends every
// row that enters the shard's log, other than from another region. That includes rows that arrive with their partition,
// so it does not matter how far the shard that they left had come, nor whether that shard is still there.
import { ABSOLUTE } from '../../model/consistency.js';
import { KVStoreError, messageOf } from '../../model/errors.js';
import { withoutRowData } from '../../model/row-problem.js';
import { timeOf } from '../engine/group/payload.js';
import { committedGroups, isInHistory, masterLog, pointAt } from '../streams/committed-log.js';
import { loggedWrites } from '../streams/logged-writes.js';
import type { CatalogTable } from '../tables/catalog/table.js';
import { durably, Term } from '../tables/coordinator/term.js';
import { TOMBSTONE_MS } from '../tables/regions/tombstones.js';
import { staleCatalog } from '../tables/shard-state.js';
import { StoredRecord } from '../tables/stored/stored-record.js';
import type { TableContext } from '../tables/table-context.js';
import { type LinkName, type LinkProgress, loadProgress, MINUTE_MS, saveProgress, saveSample } from './link-records.js';
import { type Batch, MAX_PART_ROWS, PartSender, STALE_MS } from './part-sender.js';
import { MAX_PART_BYTES } from './part-size.js';
import type { StoredEntry } from './region-rows.js';
import type { RemoteStores } from './remote-stores.js';

/** With nothing to send, an empty request shows this often that the replica is there, and is still the same table. */
const HEARTBEAT_MS = 3000;
/** Once it has caught up, it waits this long, so that a busy table's changes share a request. */
const PACE_MS = 10;
const SAVE_MS = 1000;
const MAX_BACKOFF_MS = 1000;
const SAVE_TIMEOUT_MS = 5000;
/** No tombstone that beats a younger write has been removed, even if the stores' clocks are a day apart. */
const SAFE_AGE_MS = TOMBSTONE_MS - 24 * 60 * MINUTE_MS;

/** What one read of the log and of the table gave, and how far the link has come once the replica has it all. */
interface Step extends Batch {
  readonly reached: LinkProgress['sent'];
  readonly copy: LinkProgress['copy'];
  readonly endSeq: number;
  readonly lastMs: number | undefined;
  /** When it was read, on the monotonic clock, and the times of its oldest group and its oldest write. */
  readonly readMs: number;
  readonly firstMs: number | undefined;
  readonly oldestMs: number;
}

export class Link {
  readonly name: LinkName;
  /** What keeps changes from reaching the replica, or nothing. */
  problem = '';
  readonly #context: TableContext;
  readonly #sender: PartSender;
  readonly #onSent: (rows: number) => void;
  readonly #term: Term;
  readonly #ending = new AbortController();
  #progress: LinkProgress | undefined;
  #saved = { seq: 0, atMs: 0, minute: 0 };
  #unsaved = false;
  /** One that the link failed in the middle of. It goes on from there. */
  #interrupted: Step | undefined;
  /** The last failure was the link's, and not a refusal. */
  #wasCutOff = false;
  /** When the oldest write that the replica may lack was made. */
  #behindSinceMs: number | undefined;
  #answeredMs = Number.NEGATIVE_INFINITY;

  constructor(
    context: TableContext,
    remotes: RemoteStores,
    name: LinkName,
    epoch: number,
    onSent: (rows: number) => void,
  ) {
    this.name = name;
    this.#context = context;
    this.#sender = new PartSender(context, remotes, name.region, this.#ending.signal);
    this.#onSent = onSent;
    this.#term = new Term(epoch, context.clock, context.logger);
    this.#term.spawn(this.#run());
  }

  get copying(): boolean {
    return this.#progress?.copy !== undefined;
  }

  /** Undefined while that cannot be told. */
  get lagMs(): number | undefined {
    if (!this.#progress || this.copying) return undefined;
    return this.#behindSinceMs === undefined ? 0 : Math.max(0, this.#context.shard.time.nowMs() - this.#behindSinceMs);
  }

  /** Where the next master would go on from. */
  get neededSeq(): number {
    return this.#saved.seq + 1;
  }

  stop(): void {
    this.#term.end();
    this.#ending.abort();
  }

  async #run(): Promise<void> {
    const { states, logger } = this.#context;
    const term = this.#term;
    const saved = await term.persist('read how far a replica has come', async (deadlineMs) =>
      loadProgress(await states.read(ABSOLUTE, deadlineMs), this.name),
    );
    this.#progress = saved ?? this.#fromScratch(undefined);
    this.#saved.seq = this.#progress.sent.seq;
    for (let failures = 0; ; ) {
      try {
        await this.#step();
        failures = 0;
      } catch (error) {
        if (this.#ending.signal.aborted) return;
        const problem = withoutRowData(messageOf(error));
        if (this.problem === '') logger.warn({ ...this.name, problem }, 'Changes are not reaching a replica');
        this.problem = messageOf(error);
        await term.sleep(Math.min(PACE_MS * 2 ** ++failures, MAX_BACKOFF_MS));
      }
      // If this fails, the next master only sends some rows again.
      await this.#saveIfDue().catch(() => {});
    }
  }

  /** The log is followed from now while the rows are copied, which any order allows, so a long copy cannot outlast it. */
  #fromScratch(tableIdentity: string | undefined): LinkProgress {
    const log = masterLog(this.#context.shard);
    this.#unsaved = true;
    return { sent: pointAt(log, log.appliedSeq), copy: { tombstones: false, from: '' }, tableIdentity };
  }

  async #step(): Promise<void> {
    const { shard, clock } = this.#context;
    const before = this.#progress as LinkProgress;
    const step = this.#interrupted ?? (await this.#read(before));
    this.#interrupted = undefined;
    if (!step || this.#isStale(step)) {
      this.#progress = this.#fromScratch(before.tableIdentity);
      return;
    }
    const { entries, identities, reached } = step;
    const due = this.problem !== '' || clock.monotonicMs() - this.#answeredMs >= HEARTBEAT_MS;
    if (entries.length > 0 || due) await this.#send(step);
    // The table must be the same for each request, or some rows have gone to one that is no more.
    identities.delete(undefined);
    const tableIdentity = [...identities].at(-1);
    this.#progress =
      identities.size > 1 ? this.#fromScratch(tableIdentity) : { sent: reached, copy: step.copy, tableIdentity };
    this.#unsaved ||= entries.length > 0 || before.copy !== undefined;

    const caughtUp = reached.seq >= step.endSeq;
    this.#behindSinceMs = caughtUp ? undefined : (step.lastMs ?? this.#behindSinceMs);
    await this.#term.sleep(caughtUp && !this.copying ? PACE_MS : 0);
    if (!this.copying) await shard.awaitApplied(reached.seq + 1, clock.monotonicMs() + SAVE_MS);
  }

  async #read(progress: LinkProgress): Promise<Step | undefined> {
    const readMs = this.#context.clock.monotonicMs();
    const changes = await this.#readLog(progress);
    if (!changes) return undefined;
    const copied = await this.#readCopy(progress);
    const entries = [...changes.entries, ...copied.entries];
    const oldestMs = entries.reduce(
      (least, { value }) => Math.min(least, new StoredRecord(value).modifiedMs),
      Infinity,
    );
    const identities = new Set([progress.tableIdentity]);
    return { ...changes, entries, copy: copied.next, sent: 0, identities, readMs, oldestMs };
  }

  /** It may hold a row that has been deleted since, and forgotten by the replica. The table as it is goes instead. */
  #isStale({ readMs, firstMs = Infinity, oldestMs }: Step): boolean {
    const { shard, clock } = this.#context;
    const nowMs = shard.time.nowMs();
    return nowMs - oldestMs > SAFE_AGE_MS && Math.max(clock.monotonicMs() - readMs, nowMs - firstMs) > STALE_MS;
  }

  /** Undefined if the log after `sent` has been lost. */
  async #readLog({ sent }: LinkProgress) {
    const log = masterLog(this.#context.shard);
    const endSeq = log.appliedSeq;
    const groups = isInHistory(log, sent) ? await committedGroups(log, sent.seq + 1, MAX_PART_BYTES) : undefined;
    if (!groups) return undefined;
    const entries: StoredEntry[] = [];
    let firstMs: number | undefined;
    for (const { payload } of groups) {
      const { rows, tombstones, region } = loggedWrites(payload, (id) => id === this.name.tableId);
      if (region !== undefined) continue;
      for (const { key, value } of rows) if (value) entries.push({ key, value, isTombstone: false });
      for (const { key, value } of tombstones) if (value) entries.push({ key, value, isTombstone: true });
      if (entries.length > 0) firstMs ??= timeOf(payload);
    }
    if (firstMs !== undefined) this.#behindSinceMs = firstMs;
    const last = groups.at(-1);
    return {
      entries,
      endSeq,
      firstMs,
      reached: last ? { epoch: last.epoch, seq: last.seq } : sent,
      lastMs: last && timeOf(last.payload),
    };
  }

  async #readCopy({ copy }: LinkProgress): Promise<{ entries: StoredEntry[]; next: LinkProgress['copy'] }> {
    if (!copy) return { entries: [], next: undefined };
    const { shard } = this.#context;
    const { tombstones: isTombstone } = copy;
    const table = this.#table;
    const from = Buffer.from(copy.from, 'base64');
    const { records, next } = await shard.local.scan(isTombstone ? table.tombstones : table.database, {
      from,
      withHidden: true,
      maxRecords: MAX_PART_ROWS,
      maxBytes: this.#sender.size.bytes,
    });
    const entries = records.map(({ key, value }) => ({ key, value, isTombstone }));
    if (next) return { entries, next: { tombstones: isTombstone, from: next.toString('base64') } };
    return { entries, next: isTombstone ? undefined : { tombstones: true, from: '' } };
  }

  get #table(): CatalogTable {
    const table = this.#context.states.applied.catalog.byId(this.name.tableId);
    if (!table) throw staleCatalog('The table');
    return table;
  }

  /** In one request at least. */
  async #send(step: Step): Promise<void> {
    try {
      do {
        if (this.#isStale(step)) throw new KVStoreError('TIMEOUT', 'Some rows have taken hours to send.');
        this.#onSent(await this.#sender.send(this.#table, step));
        // A refusal stands until all has gone, since the parts before the refused row succeed each time.
        if (this.#wasCutOff) this.problem = '';
      } while (step.sent < step.entries.length);
    } catch (error) {
      this.#wasCutOff = error instanceof KVStoreError && error.retryable;
      if (this.#wasCutOff && step.sent > 0) this.#interrupted = step;
      throw error;
    }
    this.problem = '';
    this.#answeredMs = this.#context.clock.monotonicMs();
  }

  async #saveIfDue(): Promise<void> {
    const { shard, clock } = this.#context;
    const progress = this.#progress as LinkProgress;
    const nowMs = shard.time.stampMs();
    const minute = Math.floor(nowMs / MINUTE_MS);
    const atMs = clock.monotonicMs();
    const samples = minute !== this.#saved.minute;
    if (!samples && (!this.#unsaved || atMs - this.#saved.atMs < SAVE_MS)) return;
    await shard.write(
      (transaction, { epoch }) => {
        if (epoch !== this.#term.epoch) return;
        saveProgress(transaction, this.name, progress, nowMs);
        if (samples) saveSample(transaction, this.name, { timeMs: minute * MINUTE_MS, lagMs: this.lagMs });
      },
      durably(atMs + SAVE_TIMEOUT_MS),
    );
    this.#saved = { seq: progress.sent.seq, atMs, minute };
    this.#unsaved = false;
  }
}
