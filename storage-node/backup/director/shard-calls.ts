// What the master of shard 0 asks of the shards: consistent cuts across their logs, and the groups between two cuts.
//
// One shard's log depends on another's in only three ways, and a cut answers each:
// - Shard 0 changes the catalog after the others have done their steps, and they take steps after they have its change.
//   So in a cut, every shard has the same version.
// - The target of a move copies from the source. So its end is read first.
// - Rows take identities that shard 0 has reserved. So the cut lists the reservations as they are after all the ends.
import { ABSOLUTE } from '../../../model/consistency.js';
import { KVStoreError } from '../../../model/errors.js';
import {
  BackupSourceServiceService as Source,
  type GroupMark,
  type ReadNodeResponse,
  type StoredObject,
} from '../../../proto/gen/kvstore/internal/v1/backup_source.js';
import { notMaster } from '../../replication/refusals.js';
import type { Term } from '../../tables/coordinator/term.js';
import type { PeerMethod } from '../../routing/transport.js';
import { PROGRESS, SEQUENCE_PREFIX } from '../../tables/stored/databases.js';
import { unpackJson } from '../../tables/stored/json-record.js';
import { prefixSpan } from '../../tables/stored/key-span.js';
import type { BackupContext } from '../backup-context.js';
import { Turns } from '../concurrency.js';
import type { Place } from '../destination/destination.js';
import { type Cut, type CutShard, type Segment, shardIn } from '../format/documents.js';
import { type Tick, tickOf } from '../format/names.js';
import { isSameGroup, LOG_START } from '../format/segment.js';

const CUT_TIMEOUT_MS = 30_000;
const CUT_RETRY_MS = 20;
const NODE_TIMEOUT_MS = 3000;
/** Longer than a destination is tried for. */
const UPLOAD_TIMEOUT_MS = 9 * 60 * 1000;

/** A shard's master, or one node of it by name. */
export interface Callee {
  readonly shard: number;
  readonly node?: string;
}

/** How far the archive has come, for the cut that is to take it further. */
export interface Archived {
  readonly cut: Cut;
  /** Nothing was logged from the cut until this time. */
  readonly idleUntilMs: number;
  /** The shards not to wait for, which may become more at any moment. They end where they did. */
  readonly isAbsent: (shard: number) => boolean;
}

interface ShardEnd {
  readonly position: CutShard;
  readonly catalogVersion: number;
  readonly absent: boolean;
}

export interface LogUpload {
  readonly place: Place;
  /** The start of each segment's name. */
  readonly prefix: string;
  readonly after: GroupMark;
  readonly through: GroupMark;
}

export class ShardCalls {
  readonly #cuts = new Turns();
  #ticks = 0;

  constructor(
    readonly context: BackupContext,
    readonly term: Term,
  ) {}

  nextTick(): Tick {
    return tickOf(this.term.epoch, ++this.#ticks);
  }

  call<Request, Response>(
    { shard, node }: Callee,
    method: PeerMethod<Request, Response>,
    request: Request,
    timeoutMs = UPLOAD_TIMEOUT_MS,
  ): Promise<Response> {
    const { peers, clock } = this.context;
    if (this.context.shard.masterEpoch !== this.term.epoch) return Promise.reject(notMaster(0));
    const deadlineMs = clock.monotonicMs() + timeoutMs;
    if (node === undefined) return peers.call(shard, method, request, { deadlineMs });
    return peers.callNode(shard, node, method, request, deadlineMs);
  }

  /** Every node that answers. */
  async readNodes(): Promise<(ReadNodeResponse & { shard: number })[]> {
    const { peers, clock } = this.context;
    const answers = await peers.callEveryNode(Source.readNode, {}, clock.monotonicMs() + NODE_TIMEOUT_MS);
    return answers.map(({ shard, response }) => ({ ...response, shard }));
  }

  /** Resolves once a majority has confirmed that this term goes on. */
  async confirm(): Promise<void> {
    const { shard, clock } = this.context;
    await shard.read(ABSOLUTE, clock.monotonicMs() + CUT_TIMEOUT_MS);
    if (shard.masterEpoch !== this.term.epoch) throw notMaster(0);
  }

  /** Each cut ends at or after those with earlier ticks. `archived` tells the shards what log they may let go. */
  cut(archived?: Archived): Promise<Cut> {
    const { clock } = this.context;
    return this.#cuts.take(async () => {
      for (const endMs = clock.monotonicMs() + CUT_TIMEOUT_MS; clock.monotonicMs() < endMs; ) {
        const cut = await this.#tryCut(archived);
        if (cut) return cut;
        await this.term.sleep(CUT_RETRY_MS);
      }
      throw new KVStoreError('TIMEOUT', 'The shards have not all had the same version of the catalog for some time.');
    });
  }

  async uploadLog(callee: Callee, upload: LogUpload, onSegment?: (segment: Segment) => void): Promise<Segment[]> {
    const { place, prefix, through } = upload;
    const segments: Segment[] = [];
    for (let { after } = upload; !isSameGroup(after, through); ) {
      const name = `${prefix}_${callee.shard}_${after.seq + 1}.groups`;
      const { object, last } = await this.call(callee, Source.uploadSegment, { ...place, name, after, through });
      const segment = { ...(object as StoredObject), after, last: last as GroupMark };
      segments.push(segment);
      onSegment?.(segment);
      after = segment.last;
    }
    return segments;
  }

  async #tryCut(archived: Archived | undefined): Promise<Cut | undefined> {
    const { tables } = this.context;
    const { time } = this.context.shard;
    const { version, layout } = tables.catalog;
    const startMs = time.stampMs();
    const read = (shards: readonly number[]) => Promise.all(shards.map((shard) => this.#endOf(shard, archived)));
    const first = await read(layout.shards.filter((shard) => shard === layout.move?.to));
    const ends = [...first, ...(await read(layout.shards.filter((shard) => shard !== layout.move?.to)))];
    const endMs = time.stampMs();
    if (version === 0 || ends.some(({ catalogVersion }) => catalogVersion !== version)) return undefined;
    await this.confirm();
    return {
      tick: this.nextTick(),
      timeMs: archived && ends.some(({ absent }) => absent) ? archived.idleUntilMs : startMs,
      endMs,
      catalogVersion: version,
      partitions: layout.owners.length,
      shards: ends.map(({ position }) => position).sort((a, b) => a.shard - b.shard),
      sequences: await this.#readSequences(),
    };
  }

  async #endOf(shard: number, archived: Archived | undefined): Promise<ShardEnd> {
    const reading = this.#readEnd(shard, archived?.cut);
    const position = archived && shardIn(archived.cut.shards, shard);
    // Without the end of a move's source, its target may hold rows that the source does not.
    if (!position || this.context.tables.catalog.layout.move?.from === shard) return await reading;
    let answered = false;
    const wake = () => {
      answered = true;
      this.term.wake();
    };
    reading.then(wake, wake);
    await this.term.until(() => answered || archived.isAbsent(shard));
    return answered ? await reading : { position, catalogVersion: archived.cut.catalogVersion, absent: true };
  }

  async #readEnd(shard: number, archived: Cut | undefined): Promise<ShardEnd> {
    const { time } = this.context.shard;
    const archivedSeq = archived && (shardIn(archived.shards, shard)?.end.seq ?? 0);
    const askedMs = time.stampMs();
    const answer = await this.call({ shard }, Source.readPosition, { archivedSeq }, CUT_TIMEOUT_MS);
    const { end = LOG_START, catalogVersion, clockMs } = answer;
    // A reading that falls within the call is no evidence of any skew.
    const skewMs = clockMs - Math.min(Math.max(clockMs, askedMs), time.stampMs());
    return { position: { shard, end, skewMs }, catalogVersion, absent: false };
  }

  async #readSequences(): Promise<Cut['sequences']> {
    const everything = { maxRecords: Number.MAX_SAFE_INTEGER, maxBytes: Number.MAX_SAFE_INTEGER };
    const span = prefixSpan(Buffer.from(SEQUENCE_PREFIX));
    const { records } = await this.context.shard.local.scan(PROGRESS, { ...span, ...everything });
    return Object.fromEntries(
      records.map(({ key, value }) => [
        key.toString().slice(SEQUENCE_PREFIX.length),
        unpackJson<string>(value) as string,
      ]),
    );
  }
}
