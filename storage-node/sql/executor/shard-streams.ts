// The items of a SELECT as they come from the shards, fetched in parallel and taken one at a time.
import { LIMITS } from '../../../model/limits.js';
import { SqlServiceService } from '../../../proto/gen/kvstore/internal/v1/sql.js';
import type { Reservation } from '../../../runtime/memory-budget.js';
import { waitToPlanAgain } from '../../routing/plan-again.js';
import type { SelectPlan } from '../planner/plan.js';
import { pack, unpack } from './packing.js';
import { BatchMemory } from './query-memory.js';
import type { Batch, Item } from './read-batch.js';
import type { Run } from './run.js';
import type { Pending } from './tokens.js';
import type { Cursor } from './walk.js';

const FIRST_KEYED_BATCH_BYTES = 256 * 1024;

/** Some partitions of one shard. */
interface Stream {
  readonly partitions: readonly number[];
  /** After the last item taken. Undefined at the end. */
  cursor: Cursor | undefined;
  /** Fetched and not yet taken, the next one last. */
  items: Item[];
  /** The cursor once those are gone. */
  next: Cursor | undefined;
  /** The memory of its last batch. */
  heapBytes: number;
}

const streamOf = (partitions: readonly number[], cursor: Cursor | undefined): Stream => ({
  partitions,
  cursor,
  items: [],
  next: cursor,
  heapBytes: 0,
});
const positionOf = ({ items }: Stream) => items.at(-1)?.[1][0]?.[1] as Buffer;
const isStarved = ({ items, cursor }: Stream) => items.length === 0 && cursor !== undefined;

export class ShardStreams {
  private streams: Stream[];
  private readonly memory: Reservation;

  constructor(
    private readonly run: Run<SelectPlan>,
    pending: readonly Pending[],
  ) {
    this.streams = pending.map(([partitions, cursor]) => streamOf(partitions, cursor));
    this.memory = run.node.context.memory.charge();
  }

  close(): void {
    this.memory.release();
  }

  /** What a continuation needs. Items that were fetched but not taken will be read again. */
  get pending(): Pending[] {
    return this.streams.flatMap(({ partitions, cursor }): Pending[] => (cursor ? [[partitions, cursor]] : []));
  }

  get ended(): boolean {
    return this.streams.every(({ cursor }) => !cursor);
  }

  take(): Item | undefined {
    const stream = this.next();
    return stream && this.takeFrom(stream);
  }

  /** Where the next item is, or undefined if that takes a fetch first. Only a merge has to hear from every shard. */
  next(): Stream | undefined {
    const { merged, blocking, scan } = this.run.plan;
    let first: Stream | undefined;
    for (const stream of this.streams) {
      if (merged && isStarved(stream)) return undefined;
      if (stream.items.length === 0) continue;
      if (!first || (!blocking && positionOf(stream).compare(positionOf(first)) < 0 !== scan.reverse)) first = stream;
    }
    return first;
  }

  takeFrom(stream: Stream): Item {
    const item = stream.items.pop() as Item;
    stream.cursor = stream.items.length > 0 ? item[1] : stream.next;
    return item;
  }

  /** Asks the shards that have nothing waiting for about `wanted` items in all. `keep` is as in the proto. */
  async fetch(wanted: number, keep = 0): Promise<void> {
    const { run } = this;
    const account = () =>
      this.memory.resize(
        this.streams.reduce((sum, { items, heapBytes }) => sum + (items.length > 0 ? heapBytes : 0), 0),
      );
    account();
    // Most queries of one shard key want little, and many run at once.
    const wantedBytes = run.plan.scan.shardKey && !run.hasFetched ? FIRST_KEYED_BATCH_BYTES : LIMITS.pageBytes;
    run.hasFetched = true;
    const room = await BatchMemory.open(run.node.context.memory, run.context.deadlineMs);
    try {
      await this.fillStarved(wanted, keep, room.growTowards(wantedBytes));
    } finally {
      account();
      room.release();
    }
  }

  private async fillStarved(wanted: number, keep: number, roomBytes: number): Promise<void> {
    const { run } = this;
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
        maxReadBytes: Math.max(run.readBytesLeft / asked.length, 1),
        maxOutputBytes: roomBytes / this.streams.length,
      };
      const outcomes = await Promise.allSettled(
        asked.map(({ shard, stream }) => this.fill(shard, stream, limits, keep)),
      );
      starved = asked.filter((_, i) => outcomes[i]?.status === 'rejected').map(({ stream }) => stream);
      for (const outcome of outcomes) {
        if (outcome.status === 'rejected')
          await waitToPlanAgain(outcome.reason, 'partitions', run.node.context.clock, run.context.deadlineMs);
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
    const [items, next, readBytes, heapBytes = batch.length] = unpack<Batch>(batch);
    this.run.readBytes += readBytes;
    stream.items = items.toReversed();
    stream.next = next;
    stream.heapBytes = heapBytes;
    if (items.length === 0) stream.cursor = next;
  }
}
