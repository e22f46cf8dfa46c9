// A backup with the archive's records that carry on from it, read as one image of each shard.
import { KVStoreError } from '../../../model/errors.js';
import { mapAtOnce, REQUESTS_AT_ONCE } from '../concurrency.js';
import type { Damage, Destination } from '../destination/destination.js';
import {
  type ArchiveRecord,
  type Cut,
  type Manifest,
  objectsOf,
  readManifest,
  readRecord,
  type ShardImage,
  shardIn,
} from '../format/documents.js';
import { type BackupEntry, FOLDER, type Moment, type Stretch, showTime, type Tick } from '../format/names.js';
import { LOG_START } from '../format/segment.js';

export class Chain {
  private constructor(
    private readonly manifest: Manifest,
    private readonly records: readonly ArchiveRecord[],
    /** Of the manifest, and then of each record. */
    private readonly files: readonly string[],
  ) {}

  /** Fails if the archive breaks off before `through`. */
  static async read(
    destination: Destination,
    backup: BackupEntry,
    stretches: readonly Stretch[],
    through: Tick,
  ): Promise<Chain> {
    const files: string[] = [];
    let reached: Moment = backup;
    for (const { from, to, file } of stretches) {
      if (reached.tick >= through) break;
      // A stretch that ends later may yet start from here.
      if (to.tick <= reached.tick || from.tick > reached.tick) continue;
      if (file) files.push(file);
      reached = to;
    }
    if (reached.tick < through) {
      throw gap(destination, reached, stretches.find(({ to }) => to.tick > reached.tick)?.from ?? { tick: through });
    }
    const manifest = await readManifest(destination, backup.file);
    const records = await mapAtOnce(files, REQUESTS_AT_ONCE, (file) => readRecord(destination, file));
    return new Chain(manifest, records, [backup.file, ...files]);
  }

  /** The manifest and the records that name any of these files. */
  dependingOn(damage: Damage): string[] {
    const named = [
      this.manifest.images.flatMap(objectsOf),
      ...this.records.map(({ logs }) => logs.flatMap(({ segments }) => segments)),
    ];
    return this.files.filter((_, index) => named[index]?.some(({ name }) => damage.has(name)));
  }

  /** In order, the backup's first. */
  get cuts(): Cut[] {
    return [this.manifest.cut, ...this.records.map(({ to }) => to)];
  }

  get lastCut(): Cut {
    return this.records.at(-1)?.to ?? this.manifest.cut;
  }

  /** Without the segments that lie wholly after `throughSeq`. A shard that was added later has no files, only groups. */
  imageOf(shard: number, throughSeq = Number.POSITIVE_INFINITY): ShardImage {
    const fresh = { shard, node: '', files: [], committed: LOG_START, segments: [] };
    let image: ShardImage = shardIn(this.manifest.images, shard) ?? fresh;
    let segments = [...image.segments];
    let removed = false;
    for (const { logs } of this.records) {
      const log = shardIn(logs, shard);
      if (log && removed) [image, segments] = [fresh, []];
      removed = !log;
      segments.push(...(log?.segments ?? []));
    }
    return { ...image, segments: segments.filter(({ after }) => after.seq < throughSeq) };
  }
}

/** The archive does not reach from a backup to what was asked for. */
export class OutOfReach extends KVStoreError {
  constructor(message: string) {
    super('FAILED_PRECONDITION', message);
  }
}

function gap({ label }: Destination, reached: Moment, next: Partial<Moment>): OutOfReach {
  const until = next.timeMs === undefined ? '' : ` until ${showTime(next.timeMs)}`;
  return new OutOfReach(
    `The archive in ${label} has a gap from ${showTime(reached.timeMs)}${until}: no file ${FOLDER.records}/${next.tick}_* joins it up.`,
  );
}
