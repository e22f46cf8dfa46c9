// The items of a SELECT as they come from the shards, fetched in parallel and taken one at a time.
import { LIMITS } from '../../../model/limits.js';
import { SqlServiceService } from '../../../proto/gen/kvstore/internal/v1/sql.js';
import type { SelectPlan } from '../planner/plan.js';
import { pack, unpack } from './packing.js';
import type { Batch, Item } from './read-batch.js';
import { type Run, waitOut } from './run.js';
import type { Pending } from './tokens.js';
import type { Cursor } from './walk.js';

/** Large enough that time, not this, ends most pages. */
const DEFAULT_READ_BYTES = 256 * 1024 * 1024;
const MIN_BATCH_BYTES = 64 * 1024;

/** Some partitions of one shard. */
interface Stream {
  readonly partitions: readonly number[];
  /** After the last item taken. Undefined at the end. */
  cursor: Cursor | undefined;
  /** Fetched and not yet taken, the next one last. */
  items: Item[];
  /** The cursor once those are gone. */
  next: Cursor | undefined;
}

const streamOf = (partitions: readonly number[], cursor: Cursor | undefined): Stream => ({
  partitions,
  cursor,
  items: [],
  next: cursor,
});
const positionOf = ({ items }: Stream) => items.at(-1)?.[1][0]?.[1] as Buffer;
const isStarved = ({ items, cursor }: Stream) => items.length === 0 && cursor !== undefined;

export class ShardStreams {
  private streams: Stream[];
  private fetched = false;

  constructor(private readonly run: Run<SelectPlan>) {
    this.streams = run.progress.pending.map(([partitions, cursor]) => streamOf(partitions, cursor));
  }

  /** What a continuation needs. Items that were fetched but not taken will be read again. */
  get pending(): Pending[] {
    return this.streams.flatMap(({ partitions, cursor }): Pending[] => (cursor ? [[partitions, cursor]] : []));
  }

  get ended(): boolean {
    return this.streams.every(({ cursor }) => !cursor);
  }

  /** The first fetch of a page is always allowed, so that every page makes progress. */
  get mayFetch(): boolean {
    const { pacer } = this.run;
    pacer.isDue();
    return !this.fetched || (this.bytesLeft > 0 && !pacer.hasHadEnough);
  }

  private get bytesLeft(): number {
    return (this.run.query.maxReadBytes || DEFAULT_READ_BYTES) - this.run.readBytes;
  }

  /** The next item, or undefined if that takes a fetch first. Only a merge has to hear from every shard for each. */
  take(): Item | undefined {
    const { merged, blocking, scan } = this.run.plan;
    let first: Stream | undefined;
    for (const stream of this.streams) {
      if (merged && isStarved(stream)) return undefined;
      if (stream.items.length === 0) continue;
      if (!first || (!blocking && positionOf(stream).compare(positionOf(first)) < 0 !== scan.reverse)) first = stream;
    }
    const item = first?.items.pop();
    if (first && item) first.cursor = first.items.length > 0 ? item[1] : first.next;
    return item;
  }

  /** Asks the shards that have nothing waiting for about `wanted` items in all. `keep` is as in the proto. */
  async fetch(wanted: number, keep = 0): Promise<void> {
    const { run } = this;
    this.fetched = true;
    for (let starved = this.streams.filter(isStarved); starved.length > 0; ) {
      const asked = starved.flatMap(({ partitions, cursor }) =>
        [...run.byShard(partitions)].map(([shard, own]) => ({ shard, stream: streamOf(own, cursor) })),
      );
      this.streams = [
        ...this.streams.filter((stream) => !starved.includes(stream) && stream.cursor),
        ...asked.map(({ stream }) => stream),
      ];
      const limits = {
        maxItems: Math.ceil(Math.min(wanted, LIMITS.pageRecords) / this.streams.length),
        maxReadBytes: Math.max(this.bytesLeft / asked.length, 1),
        maxOutputBytes: Math.max(LIMITS.pageBytes / this.streams.length, MIN_BATCH_BYTES),
      };
      const outcomes = await Promise.allSettled(
        asked.map(({ shard, stream }) => this.fill(shard, stream, limits, keep)),
      );
      starved = asked.filter((_, i) => outcomes[i]?.status === 'rejected').map(({ stream }) => stream);
      for (const outcome of outcomes) {
        if (outcome.status === 'rejected')
          await waitOut(outcome.reason, 'WRONG_SHARD', run.node, run.context.deadlineMs);
      }
    }
  }

  private async fill(
    shard: number,
    stream: Stream,
    limits: { maxItems: number; maxReadBytes: number; maxOutputBytes: number },
    keep: number,
  ) {
    const { execution, node, context } = this.run;
    const { consistency, deadlineMs } = context;
    const slice = { partitions: [...stream.partitions], cursor: pack(stream.cursor), ...limits };
    const request = { execution, slice, keep, consistency: JSON.stringify(consistency) };
    const { batch } = await node.tables.peers.call(shard, SqlServiceService.readBatch, request, {
      deadlineMs,
      consistency,
      actor: context.actor,
    });
    const [items, next, readBytes] = unpack<Batch>(batch);
    this.run.readBytes += readBytes;
    stream.items = items.toReversed();
    stream.next = next;
    if (items.length === 0) stream.cursor = next;
  }
}
