// Fills an empty node with one shard of a restore point. The store is built beside the node's own, as a copy from a
// master is, and takes its place only when it is whole.
import { KVStoreError, messageOf } from '../../../model/errors.js';
import type {
  PlanRestoreRequest,
  PlanRestoreResponse,
  RestoreRequest,
} from '../../../proto/gen/kvstore/internal/v1/backup.js';
import type { RestoreStatus } from '../../../proto/gen/kvstore/internal/v1/control.js';
import { checkTarget } from '../../control/target.js';
import { systemDisk as disk } from '../../engine/disk/system-disk.js';
import { openReplicatedStore } from '../../engine/open.js';
import type { ReplicatedStore, StoreReader } from '../../engine/replicated-store.js';
import type { NodeData } from '../../replication/node-data.js';
import type { ServiceContext } from '../../service-context.js';
import { LAST_ID_KEY } from '../../tables/catalog/catalog.js';
import { CATALOG, PROGRESS, sequenceKey } from '../../tables/stored/databases.js';
import { packJson, unpackJson } from '../../tables/stored/json-record.js';
import { DamagedFile, type Destination } from '../destination/destination.js';
import { openPlace } from '../destination/open.js';
import { restoreEnvironment } from '../destination/s3-settings.js';
import { bytesOf, type Cut, readObject, type ShardImage, shardIn, sizeOf } from '../format/documents.js';
import { readLog } from '../format/segment.js';
import { fallbackFrom, openPoint, type Point, planRestore } from './plan.js';
import { renewTokenKeys } from './token-keys.js';

/** Says which store a restore was for, and from what point. Its group is the last of the restored log. */
const RESTORED_KEY = Buffer.from('restored');

type RestorerContext = Pick<ServiceContext, 'self' | 'clock' | 'logger'>;

const openSource = async ({ source, keyFile }: { source: string; keyFile: string }) =>
  openPlace({ destination: source, keyFile }, await restoreEnvironment(process.env));
const refusal = (message: string) => new KVStoreError('FAILED_PRECONDITION', message);

export class Restorer {
  /** Absent until a restore has been asked for. */
  status: RestoreStatus | undefined;
  #point = '';
  #stopped = false;

  constructor(
    private readonly context: RestorerContext,
    private readonly data: NodeData,
    private readonly settings: () => Readonly<Record<string, string>>,
  ) {}

  async plan(request: PlanRestoreRequest): Promise<PlanRestoreResponse> {
    checkTarget(this.context.self, request.target);
    return await planRestore(await openSource(request), request);
  }

  /** What it leaves half done is cleared away by the next restore. */
  stop(): void {
    this.#stopped = true;
  }

  async start(request: RestoreRequest): Promise<void> {
    const { target, point } = request;
    const { data, context } = this;
    checkTarget(context.self, target);
    const source = await openSource(request);
    const stamp = data.store && (await data.store.get(PROGRESS, RESTORED_KEY));
    if (this.status && !this.status.problem) {
      if (point !== this.#point) throw refusal('This node is restoring another point, or has done so.');
      return;
    }
    const installed = stamp?.equals(this.#stampOf(point)) === true;
    if (!installed) this.#checkEmpty();
    const status: RestoreStatus = (this.status = { totalBytes: 0, doneBytes: 0, complete: false, problem: '' });
    this.#point = point;
    const run = async () => {
      if (!installed) await this.#install(source, point, status);
      await this.#becomeOnlyVoter();
      status.complete = true;
      context.logger.info({ source: source.label }, 'Restored the shard');
    };
    run().catch(async (error: unknown) => {
      context.logger.error({ source: source.label, problem: messageOf(error) }, 'The restore failed');
      await data.discardCopy().catch(() => {});
      status.problem = await explain(source, point, error);
    });
  }

  #checkEmpty(): void {
    const { data } = this;
    if (data.state === 'opening')
      throw new KVStoreError('UNAVAILABLE', 'This node is still opening its data. Retry soon.');
    if (data.store?.last.seq === 0 && !data.config) return;
    throw refusal(`${this.context.self.name} already has data, and a restore never replaces any.`);
  }

  async #install(source: Destination, text: string, status: RestoreStatus): Promise<void> {
    const { data, context } = this;
    const { shard } = context.self;
    const { point, chain } = await openPoint(source, text);
    const endSeq = shardIn(point.ends, shard)?.seq;
    if (endSeq === undefined) throw refusal(`The backup has no shard ${shard}.`);
    const image = chain.imageOf(shard, endSeq);
    status.totalBytes = sizeOf([image]);
    const advance = (bytes: number) => {
      if (this.#stopped) throw refusal('The node is stopping.');
      status.doneBytes += bytes;
    };
    await this.#fetchFiles(source, image, advance);
    const options = { directory: data.copyDirectory, disk, clock: context.clock, settings: this.settings() };
    const store = await openReplicatedStore(options);
    try {
      await replay(source, image, endSeq, store, advance);
      await this.#seal(store, text, chain.lastCut);
    } finally {
      await store.close();
    }
    status.doneBytes = status.totalBytes;
    this.#checkEmpty();
    await data.installCopy();
  }

  async #fetchFiles(source: Destination, { files }: ShardImage, advance: (bytes: number) => void): Promise<void> {
    await this.data.discardCopy();
    if (files.length === 0) return;
    const sizes = files.map(({ name, pieces }) => ({ name, bytes: bytesOf(pieces) }));
    const receiver = this.data.receiveCopy({ source: 'restore', files: sizes, last: undefined });
    try {
      await receiver.prepare();
      for (const { name, pieces } of files) {
        let offset = 0;
        for (const piece of pieces) {
          await receiver.write({ name, offset, data: await readObject(source, piece) });
          offset += piece.bytes;
          advance(piece.bytes);
        }
      }
      await receiver.finish();
    } finally {
      await receiver.close();
    }
  }

  /** Ends the log with a group of a new epoch, which also moves the sequences past every identity in any shard. */
  async #seal(store: ReplicatedStore, point: string, { sequences }: Cut): Promise<void> {
    const lastId = await lastIdIn(store);
    const group = store.begin();
    for (const [id, next] of this.context.self.shard === 0 ? Object.entries(sequences) : []) {
      // A later id will be given out again, to another sequence.
      if (Number(id) <= lastId) group.put(PROGRESS, sequenceKey(Number(id)), packJson(next));
    }
    if (this.context.self.shard === 0) await renewTokenKeys(group);
    group.put(PROGRESS, RESTORED_KEY, this.#stampOf(point));
    store.append({ epoch: store.last.epoch + 1, seq: store.last.seq + 1, payload: group.encode() });
    await store.applyThrough(store.last.seq);
  }

  /** With that, the operator takes the shard up as it would one whose record it had lost. */
  async #becomeOnlyVoter(): Promise<void> {
    const { data } = this;
    if (!data.store) throw refusal(`The restored data cannot be used. ${data.problem}`);
    if (data.config) return;
    const { name } = this.context.self;
    const epoch = Math.max(data.store.last.epoch, data.epoch);
    const voters = [{ name, diskId: data.diskId }];
    data.remember({ epoch, revision: 1, master: name, masterIncarnation: '', voters, nextVoters: [] });
    await data.promise(epoch);
  }

  #stampOf(point: string): Buffer {
    return packJson({ storeUid: this.context.self.storeUid, point });
  }
}

async function explain(source: Destination, point: string, error: unknown): Promise<string> {
  if (!(error instanceof DamagedFile)) return messageOf(error);
  const damage = new Map([[error.file, error.message]]);
  const fallback = await fallbackFrom(source, JSON.parse(point) as Point, damage).catch(messageOf);
  return `${error.message} Put a sound copy back, or start another new store. ${fallback}`;
}

const lastIdIn = async (store: StoreReader) =>
  unpackJson<number>(await store.get(CATALOG, Buffer.from(LAST_ID_KEY))) ?? 0;

async function replay(
  source: Destination,
  { shard, segments, committed }: ShardImage,
  throughSeq: number,
  store: ReplicatedStore,
  advance: (bytes: number) => void,
): Promise<void> {
  // The files may end in groups that never committed.
  store.voidAfter(Math.max(committed.seq, store.appliedSeq));
  await store.applyThrough(store.last.seq);
  for await (const { segment, groups } of readLog(source, { shard, segments, after: committed, throughSeq })) {
    for (const group of groups) if (group.seq > store.last.seq) store.append(group);
    await store.applyThrough(store.last.seq);
    await store.flush();
    advance(segment.bytes);
  }
  if (store.last.seq !== throughSeq)
    throw refusal(`The log of shard ${shard} ends at ${store.last.seq}, not ${throughSeq}.`);
}
