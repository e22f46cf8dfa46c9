// All the rows or groups of a SELECT that has to see them all before it can return one. Pages read the shards for it.
// Sorting and merging go on between pages, as they may take longer than any one has.
import { KVStoreError } from '../../../model/errors.js';
import { LIMITS } from '../../../model/limits.js';
import type { Value } from '../../../model/value.js';
import { sleep } from '../../../runtime/clock.js';
import { identityOf } from '../eval/compare.js';
import type { Frame } from '../eval/frame.js';
import type { SelectPlan } from '../planner/plan.js';
import { SortKeyWriter } from '../sorting/sort-key.js';
import { MarkFilter } from '../sorting/sort-mark.js';
import { Sorter, type Workspace } from '../sorting/sorter.js';
import { finishGroup } from './groups.js';
import type { Holdable } from './held-results.js';
import { type Keyed, keyedRow, sortKeyOf, type Values } from './ordering.js';
import { Packer } from './packing.js';
import { allowanceOf, GroupMemory } from './query-memory.js';
import type { Run } from './run.js';
import { ShardStreams } from './shard-streams.js';
import { SpillingGroups } from './spilling-groups.js';
import type { Pending } from './tokens.js';

/** A record's payload. The key is there only for continuations in the form of the release. */
export type SortedRow = readonly [columns: Values, key?: Values];

const ITEMS_PER_PAUSE = 32;
const writer = new SortKeyWriter();

export class Gathering implements Holdable {
  readonly rows: Sorter;
  readonly groups: SpillingGroups | undefined;
  readonly packer = new Packer();
  /** What has not been read yet. */
  pending: readonly Pending[];
  /** Once the rows are in their final order: the offsets of the first that has not been returned. */
  start: readonly number[] | undefined;
  /** What kept it from finishing. It is of no more use. */
  failure: unknown;
  /** False once the finished rows have failed to move to the disk. */
  canShed = true;
  readonly #plan: SelectPlan;
  readonly #space: Workspace;
  readonly #filter: MarkFilter | undefined;
  /** Brings the equal results of different groups together, for DISTINCT. */
  readonly #distinct: Sorter | undefined;
  readonly #keepsKeys: boolean;
  /** How many rows a shard need send of each batch, or 0 for all. */
  readonly #shardKeep: number;
  /** Neither rejects. */
  #reading: Promise<unknown> | undefined;
  #working: Promise<void> | undefined;
  #isClosed = false;

  /** The rows before the run's mark have been returned, and `remaining` more can be used. */
  constructor(run: Run<SelectPlan>, remaining: number) {
    const { plan, query, progress, node } = run;
    const { clock, memory, turns } = node.context;
    const { held } = node;
    const pause = () => {
      if (this.#isClosed) throw new KVStoreError('UNAVAILABLE', 'The node has let go of the query. Retry.');
      return turns.pause();
    };
    const space = { clock, memory, spill: held.spill, tryGrow: held.tryGrow.bind(held), pause };
    const allowance = allowanceOf(query, memory);
    this.#plan = plan;
    this.#space = space;
    this.#filter = progress.mark && new MarkFilter(progress.mark);
    this.#keepsKeys = run.inReleaseForm;
    this.#shardKeep = !plan.grouping && !progress.mark && remaining < Infinity ? remaining : 0;
    this.#distinct = plan.distinctGroups ? new Sorter(space, allowance) : undefined;
    this.rows = new Sorter(space, allowance, this.#filter?.isExact === false ? Infinity : remaining);
    this.groups = plan.grouping && new SpillingGroups(plan.grouping, space, allowance, new GroupMemory(query, memory));
    this.pending = run.everything();
  }

  get memoryBytes(): number {
    return this.rows.memoryBytes + (this.groups?.memoryBytes ?? 0);
  }

  get hasSpilled(): boolean {
    return this.rows.hasSpilled || (!this.start && Boolean(this.groups?.hasSpilled));
  }

  get isBusy(): boolean {
    return Boolean(this.#reading ?? this.#working);
  }

  /** Works towards `start` for as long as the page may. Several pages may do so at once. */
  async advance(run: Run<SelectPlan>): Promise<void> {
    const { clock } = this.#space;
    while (!this.start) {
      const other = this.#working ?? this.#reading;
      if (other) {
        const over = new AbortController();
        const timeIsUp = sleep(clock, run.pacer.enoughAtMs - clock.monotonicMs(), over.signal).then(() => true);
        const late = await Promise.race([other.then(() => false), timeIsUp]);
        over.abort(null);
        if (late) return;
      } else if (this.failure) throw this.failure;
      else if (this.pending.length === 0) this.work(() => this.#finish(run.frame));
      else if (!run.mayFetch) return;
      else {
        const reading = this.#read(run).finally(() => (this.#reading = undefined));
        this.#reading = reading.catch(() => {});
        await reading;
      }
    }
  }

  /** Starts a job that may outlast the page. Nothing else must be under way. */
  work(job: () => Promise<void>): void {
    // Not at once: memory is reclaimed in the midst of other work, which is using the shared writers.
    this.#working = Promise.resolve()
      .then(job)
      .catch((error: unknown) => {
        // Finished rows that could not be moved to the disk are still whole.
        this.canShed = false;
        if (this.start) return undefined;
        this.failure = error;
        return this.#release();
      })
      .finally(() => (this.#working = undefined));
  }

  addRow([key, columns]: Keyed): Promise<void> | undefined {
    const bytes = sortKeyOf(this.#plan, key);
    return this.#wants(bytes) ? this.rows.add(bytes, this.#payloadOf(key, columns)) : undefined;
  }

  /** The offsets of the first sorted row whose key is no less. */
  seek(firstKey: Buffer): Promise<number[]> {
    return this.rows.each(({ key }) => key.compare(firstKey) < 0);
  }

  shed(): void {
    this.work(async () => {
      if (!this.start) await this.groups?.shed();
      await this.rows.shed();
    });
  }

  close(): void {
    this.#isClosed = true;
    void (this.#working?.then(() => this.#release()) ?? this.#release());
  }

  #wants(key: Buffer): boolean {
    return (!this.#filter || this.#filter.admits(key)) && this.rows.wants(key);
  }

  #payloadOf(key: Values, columns: Values): Buffer {
    return this.packer.pack((this.#keepsKeys ? [columns, key] : [columns]) satisfies SortedRow);
  }

  /** If it fails, nothing has changed. */
  async #read(run: Run<SelectPlan>): Promise<void> {
    const streams = new ShardStreams(run, this.pending);
    try {
      await streams.fetch(LIMITS.pageRecords, this.#shardKeep);
    } catch (error) {
      streams.close();
      throw error;
    }
    this.work(() => this.#absorb(streams).finally(() => streams.close()));
  }

  async #absorb(streams: ShardStreams): Promise<void> {
    for (let item = streams.take(), count = 1; item; item = streams.take(), count++) {
      const added = this.groups ? this.groups.merge(item[0]) : this.addRow(keyedRow(this.#plan, ...item));
      const pending = added ?? (count % ITEMS_PER_PAUSE === 0 ? this.#space.pause() : undefined);
      if (pending) await pending;
    }
    this.pending = streams.pending;
  }

  async #finish(frame: Frame): Promise<void> {
    const distinct = this.#distinct;
    await this.groups?.finish((group, counts) => {
      const [key, columns] = finishGroup(this.#plan, group, frame, counts);
      if (!distinct) return this.addRow([key, columns]);
      writer.reset().text(identityOf(columns as Value[]));
      writer.raw(sortKeyOf(this.#plan, key));
      return distinct.add(writer.view, this.#payloadOf(key, columns));
    });
    if (distinct) await this.#keepFirstOfEach(distinct);
    await this.rows.finish();
    const firstKey = this.#filter?.firstKey;
    this.start = firstKey ? await this.seek(firstKey) : [];
  }

  async #keepFirstOfEach(distinct: Sorter): Promise<void> {
    let previous = Buffer.alloc(0);
    await distinct.finish();
    await distinct.each(({ key, payload }) => {
      const identity = key.subarray(0, key.indexOf(0) + 1);
      if (identity.equals(previous)) return undefined;
      previous = Buffer.from(identity);
      const sortKey = key.subarray(identity.length);
      return this.#wants(sortKey) ? this.rows.add(sortKey, payload) : undefined;
    });
    await distinct.close();
  }

  async #release(): Promise<void> {
    await Promise.all([this.rows.close(), this.groups?.close(), this.#distinct?.close()]);
  }
}
