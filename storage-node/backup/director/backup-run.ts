// Takes one backup. Each shard's image is one node's files and the groups from there to the cut. While few groups have
// been logged since the last backup, its images are only extended, which any replica can do. The manifest comes last.
import { KVStoreError } from '../../../model/errors.js';
import {
  BackupSourceServiceService as Source,
  type SnapshotFile,
  type StoredObject,
} from '../../../proto/gen/kvstore/internal/v1/backup_source.js';
import type { Backup } from '../../../proto/gen/kvstore/v1/backup.js';
import { mapAtOnce } from '../concurrency.js';
import type { Destination, Place } from '../destination/destination.js';
import { checkClaimed } from '../format/claim.js';
import {
  bytesOf,
  type CopiedFile,
  type Cut,
  type Manifest,
  missing,
  objectsOf,
  piecesOf,
  type ShardImage,
  shardIn,
  writeDocument,
} from '../format/documents.js';
import { FOLDER, manifestFile } from '../format/names.js';
import { LOG_START } from '../format/segment.js';
import { listFolder } from '../format/survey.js';
import { isGap } from '../source.js';
import type { Clocks } from './clocks.js';
import type { Callee, ShardCalls } from './shard-calls.js';

const PIECE_BYTES = 4 * 1024 * 1024;
/** A restore replays an image's groups, so past this share of its files they are replaced by new files. */
const MAX_LOG_SHARE = 0.25;
const SHARDS_AT_ONCE = 16;
const ASK_TIMEOUT_MS = 60_000;
const CLOSE_TIMEOUT_MS = 5000;

export interface BackupOrder {
  readonly place: Place;
  readonly destination: Destination;
  /** The newest complete backup there. Only its files are shared, because retention never removes it. */
  readonly previous: Manifest | undefined;
  /** Kept up to date as the work goes on. */
  readonly progress: Backup;
  /** Nodes that are tried last. Those that fail in this run are added. */
  readonly suspects: Set<string>;
  readonly onCut: (cut: Cut) => void;
  readonly clocks: Clocks;
}

interface Start {
  /** Whose files and groups are read. */
  readonly node: string;
  /** What the new image goes on from. */
  readonly image: ShardImage;
  /** The node's files, if the image is to have new ones. */
  readonly snapshot: readonly SnapshotFile[];
}

export class BackupRun {
  readonly #calls: ShardCalls;
  readonly #order: BackupOrder;
  readonly #prefix: string;
  readonly #snapshots: { shard: number; node: string }[] = [];
  /** The data files that the destination had at the start. */
  #present = new Set<string>();

  constructor(calls: ShardCalls, order: BackupOrder) {
    this.#calls = calls;
    this.#order = order;
    this.#prefix = `${FOLDER.data}/${calls.nextTick()}_${calls.context.random.bytes(4).toString('hex')}`;
  }

  async run(): Promise<void> {
    try {
      await this.#publish(await this.#upload());
    } finally {
      const request = { id: this.#prefix };
      await Promise.allSettled(
        this.#snapshots.map((callee) => this.#calls.call(callee, Source.closeSnapshot, request, CLOSE_TIMEOUT_MS)),
      );
    }
  }

  async #upload(): Promise<Manifest> {
    const { destination, progress, onCut, clocks } = this.#order;
    this.#present = new Set(await listFolder(destination, FOLDER.data));
    const { shards } = this.#calls.context.tables.catalog.layout;
    const starts = await mapAtOnce(shards, SHARDS_AT_ONCE, (shard) => this.#start(shard));
    const cut = await this.#calls.cut();
    if (cut.shards.map(({ shard }) => shard).join() !== shards.join()) {
      throw new KVStoreError('STALE_CATALOG', 'A shard was added or removed as the backup began.');
    }
    onCut(cut);
    progress.timeMs = cut.endMs;
    progress.doneBytes = bytesOf(starts.flatMap(({ image }) => objectsOf(image)));
    progress.totalBytes = starts
      .flatMap(({ snapshot }) => snapshot)
      .reduce((sum, { bytes }) => sum + bytes, progress.doneBytes);
    const images = await mapAtOnce(starts, SHARDS_AT_ONCE, (start) =>
      this.#using(start.node, () => this.#finish(start, cut)),
    );
    return {
      name: progress.name,
      cut,
      images,
      uploadedBytes: progress.uploadedBytes,
      agreedMs: await clocks.middleMs(),
    };
  }

  /** On the first of the shard's nodes that is up to date. */
  async #start(shard: number): Promise<Start> {
    let failure: unknown = new KVStoreError('UNAVAILABLE', `Shard ${shard} has no node that can be reached.`);
    for (const node of this.#candidates(shard)) {
      try {
        return await this.#using(node, () => this.#startOn(shard, node));
      } catch (error) {
        failure = error;
      }
    }
    throw failure;
  }

  /** Replicas before the master, and first the one whose files the destination has. */
  #candidates(shard: number): string[] {
    const route = this.#calls.context.topology.current.shards.find((each) => each.shard === shard);
    const copied = this.#earlier(shard)?.node;
    const rank = (node: string) =>
      4 * Number(this.#order.suspects.has(node)) + 2 * Number(node === route?.master) + Number(node !== copied);
    return (route?.peers ?? []).map(({ name }) => name).sort((a, b) => rank(a) - rank(b));
  }

  async #startOn(shard: number, node: string): Promise<Start> {
    const callee = { shard, node };
    const earlier = this.#earlier(shard);
    const maxBytes = earlier ? Math.floor(MAX_LOG_SHARE * bytesOf(piecesOf(earlier))) - bytesOf(earlier.segments) : 0;
    if (
      earlier &&
      maxBytes > 0 &&
      objectsOf(earlier).every(({ name, screened }) => screened && this.#present.has(name))
    ) {
      const { fits } = await this.#calls.call(
        callee,
        Source.measureLog,
        { after: endOf(earlier), maxBytes, diskId: earlier.diskId ?? '' },
        ASK_TIMEOUT_MS,
      );
      if (fits && (await this.#isIntact(callee, earlier))) return { node, image: earlier, snapshot: [] };
    }
    this.#snapshots.push(callee);
    const {
      files,
      diskId,
      committed = LOG_START,
    } = await this.#calls.call(callee, Source.openSnapshot, { id: this.#prefix }, ASK_TIMEOUT_MS);
    return { node, image: { shard, node, diskId, files: [], committed, segments: [] }, snapshot: files };
  }

  /** Damage that went unseen would pass from each backup to the next, while retention removed the sound ones. */
  async #isIntact(callee: Callee, image: ShardImage): Promise<boolean> {
    for (const object of objectsOf(image)) {
      const request = { ...this.#order.place, object };
      // A node that cannot tell copies its files instead.
      const answer = await this.#calls.call(callee, Source.checkObject, request).catch(() => undefined);
      if (!answer?.intact) return false;
    }
    return true;
  }

  /** The groups first, because only a snapshot is safe from the cleaner. */
  async #finish({ node, image, snapshot }: Start, cut: Cut): Promise<ShardImage> {
    const { place, progress } = this.#order;
    const { shard } = image;
    const through = shardIn(cut.shards, shard)?.end ?? LOG_START;
    const upload = { place, prefix: this.#prefix, after: endOf(image), through };
    const segments = await this.#calls.uploadLog({ shard, node }, upload, (segment) => {
      progress.totalBytes += segment.bytes;
      this.#count(segment);
    });
    const files = [...image.files];
    for (const file of snapshot) files.push(await this.#copy(shard, node, file));
    return { ...image, files, segments: [...image.segments, ...segments] };
  }

  /** A file only grows, so it is cut into pieces where it was the last time, and those that are the same are shared. */
  async #copy(shard: number, node: string, { name: file, bytes: fileBytes }: SnapshotFile): Promise<CopiedFile> {
    const earlier = this.#earlier(shard);
    const old = earlier?.node === node ? earlier.files.find(({ name }) => name === file)?.pieces : undefined;
    const pieces: StoredObject[] = [];
    for (let offset = 0; offset < fileBytes; ) {
      const same = old?.[pieces.length];
      const bytes = Math.min(same?.bytes ?? PIECE_BYTES, fileBytes - offset);
      const known = same && this.#present.has(same.name) ? same : undefined;
      const name = `${this.#prefix}_${shard}_${file}_${offset}`;
      const request = { id: this.#prefix, ...this.#order.place, name, file, offset, bytes, known };
      const piece = (await this.#calls.call({ shard, node }, Source.uploadPiece, request)).object as StoredObject;
      pieces.push(piece);
      this.#count(piece);
      offset += bytes;
    }
    return { name: file, pieces };
  }

  /** Only a master that has lost its term can find its files pruned by another, so it looks again after the manifest. */
  async #publish(manifest: Manifest): Promise<void> {
    const { destination } = this.#order;
    const file = manifestFile({ tick: manifest.cut.tick, timeMs: manifest.cut.endMs }, manifest.name);
    const findLost = async () => {
      const present = new Set(await listFolder(destination, FOLDER.data));
      return manifest.images.flatMap(objectsOf).find(({ name }) => !present.has(name));
    };
    let lost = await findLost();
    if (lost) missing(destination, lost.name);
    const { storeUid } = this.#calls.context.self;
    await checkClaimed(destination, storeUid);
    await this.#calls.confirm();
    await writeDocument(destination, file, { ...manifest, storeUid } satisfies Manifest);
    lost = await findLost();
    if (!lost) return;
    await destination.remove(file);
    missing(destination, lost.name);
  }

  #count({ name, bytes }: StoredObject): void {
    const { progress } = this.#order;
    progress.doneBytes += bytes;
    if (name.startsWith(this.#prefix)) progress.uploadedBytes += bytes;
  }

  #earlier(shard: number): ShardImage | undefined {
    return shardIn(this.#order.previous?.images ?? [], shard);
  }

  async #using<T>(node: string, work: () => Promise<T>): Promise<T> {
    try {
      return await work();
    } catch (error) {
      if (mayPass(error)) this.#order.suspects.add(node);
      throw error;
    }
  }
}

/** Another run, on other nodes, may not meet it. */
export const mayPass = (error: unknown): boolean => isGap(error) || (error instanceof KVStoreError && error.retryable);

const endOf = ({ segments, committed }: ShardImage) => segments.at(-1)?.last ?? committed;
