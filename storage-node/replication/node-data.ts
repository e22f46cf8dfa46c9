// A node's directory: its identity, the store inside it, and the replacement of that store by a copy.
//
//   node.json    the identity
//   data/        the engine's files
//   copy/        files arriving from a master
//   copy.done/   a checked copy. This name is the commit point: once it exists, it replaces data/
//   spill/       what queries have no memory for. It is removed at each start
import { join } from 'node:path';
import { messageOf } from '../../model/errors.js';
import type { ShardConfig } from '../../proto/gen/kvstore/internal/v1/control.js';
import type { CopyStart } from '../../proto/gen/kvstore/internal/v1/replication.js';
import type { Cancel } from '../../runtime/clock.js';
import { Listeners } from '../../runtime/listeners.js';
import type { Random } from '../../runtime/random.js';
import { type DirectoryLock, type Disk, readWholeFile, replaceFile, unlessMissing } from '../engine/disk/disk.js';
import { EngineError, systemCodeOf } from '../engine/errors.js';
import { reserveOf } from '../engine/log/free-space.js';
import { FORMAT_VERSION, openReplicatedStore } from '../engine/open.js';
import type { ApplyTrigger } from '../engine/replicated-store.js';
import { SETTINGS_FILE } from '../engine/settings/settings.js';
import { type Difference, readDifference, writeDifference } from '../engine/tools/difference.js';
import type { Volume } from '../service-context.js';
import type { ReplicationContext } from './context.js';
import { CopyReceiver } from './copy-receiver.js';
import { IDENTITY_FILE, type Identity, IdentityFile } from './identity.js';
import { LocalLog } from './local-log.js';
import { isOnlyVoter } from './quorum.js';
import { consistencyNotMet } from './refusals.js';
import { ShardClock } from './shard-clock.js';
import { readStateFile } from './state-file.js';
import { type WatchedDisk, watchDisk } from './watched-disk.js';

export type EngineStore = Awaited<ReturnType<typeof openReplicatedStore>>;

export interface NodeDataOptions {
  readonly directory: string;
  readonly disk: Disk;
  readonly random: Random;
  /** Read each time the store is opened. */
  readonly settings: () => Readonly<Record<string, string>>;
  /** The store whose disk this node may take over. */
  readonly adoptFrom?: string | undefined;
  /** The disk has failed in a way that only a restart can sort out. */
  readonly onFatal: (error: unknown) => void;
}

const codeOf = (error: unknown) => (error instanceof EngineError ? error.code : systemCodeOf(error));
const isDiskFull = (error: unknown) => codeOf(error) === 'DISK_FULL' || codeOf(error) === 'ENOSPC';

export class NodeData {
  state: 'opening' | 'open' | 'damaged' | 'foreign' | 'too new' | 'closed' = 'opening';
  foreignStoreUid = '';
  /** Present while the state is `open`. */
  log: LocalLog | undefined;
  store: EngineStore | undefined;
  /** What comparing its contents with other members' has found. */
  difference: Difference | undefined;
  /** Told when the state changes. */
  readonly listeners = new Listeners();
  readonly shardClock: ShardClock;

  readonly #context: ReplicationContext;
  readonly #options: NodeDataOptions;
  readonly #disk: WatchedDisk;
  readonly #triggers = new Map<{ database: string; trigger: ApplyTrigger }, Cancel | undefined>();
  #identity: IdentityFile;
  /** The identity could not be read, so there is no telling whose the data is. */
  #unidentified = false;
  #lock: DirectoryLock | undefined;
  /** Opening, closing and replacing the store take turns. */
  #turn: Promise<unknown> = Promise.resolve();
  #examining = false;
  #problem = '';
  /** The latest epoch whose master sent a copy that failed its checks. */
  badCopyEpoch = 0;
  #full = false;
  #nextSyncMs = 0;

  constructor(context: ReplicationContext, options: NodeDataOptions) {
    this.#context = context;
    this.#options = options;
    this.#disk = watchDisk(options.disk, context.clock);
    this.shardClock = new ShardClock(context.clock, () => isOnlyVoter(this.config, this.diskId));
    const { storeUid, shard } = context.self;
    this.#identity = this.#identityFile({ storeUid, shard, diskId: '', filesId: '', epoch: 0, floorSeq: 0 }, true);
  }

  get diskId(): string {
    return this.state === 'damaged' || this.state === 'foreign' ? '' : this.#identity.current.diskId;
  }

  /** Why the data is unusable, or what ails it though it is in use. */
  get problem(): string {
    if (this.state === 'open' && this.difference?.outvoted) return this.difference.reason;
    return this.#problem || (this.#full ? 'Its disk is full.' : '');
  }

  get filesId(): string {
    return this.#identity.current.filesId;
  }

  get epoch(): number {
    return this.#identity.current.epoch;
  }

  get config(): ShardConfig | undefined {
    return this.#identity.current.config;
  }

  get stallMs(): number {
    return this.#disk.stallMs();
  }

  get volume(): Volume {
    const { disk, directory } = this.#options;
    const freeDiskBytes = () => this.store?.settings.current.freeDiskBytes ?? Infinity;
    return { disk, directory, reserveBytes: (totalBytes) => reserveOf(freeDiskBytes(), totalBytes) };
  }

  get formats(): { dataFormat: number; maxDataFormat: number } {
    // Of a newer format, all that this build can tell is that it is newer.
    return { dataFormat: FORMAT_VERSION + Number(this.state === 'too new'), maxDataFormat: FORMAT_VERSION };
  }

  /** Takes the directory and finds out whose it is. Fails if it is in use. */
  async claim(): Promise<void> {
    const { self } = this.#context;
    await this.#disk.makeDirectory(this.#options.directory);
    this.#lock = await this.#disk.lock(this.#options.directory);
    let found: Identity | undefined;
    try {
      found = await readStateFile<Identity>(this.#disk, this.#path(IDENTITY_FILE));
    } catch (error) {
      this.#unidentified = true;
      return this.#becomeUnusable(error);
    }
    if (!found) return;
    const ours = found.storeUid === self.storeUid || found.storeUid === this.#options.adoptFrom;
    if (!ours || found.shard !== self.shard) {
      this.foreignStoreUid = found.storeUid;
      return this.#become('foreign', `The disk holds shard ${found.shard} of the store ${found.storeUid}.`);
    }
    this.#identity = this.#identityFile({ ...found, storeUid: self.storeUid }, found.storeUid === self.storeUid);
  }

  /** Recovers the store. Damage is a state, not an error: the node stays up to say so, and to be repaired. */
  open(): Promise<void> {
    return this.#inTurn(async () => {
      if (this.state === 'opening') await this.#openStore();
    });
  }

  /** Holds at once, and resolves when it is on the disk. */
  promise(epoch: number): Promise<void> {
    if (epoch > this.epoch) this.#identity.change({ epoch });
    return this.saved();
  }

  /** Holds at once, and reaches the disk with the next save. */
  remember(config: ShardConfig): void {
    const known = this.config;
    if (known && (config.epoch - known.epoch || config.revision - known.revision) <= 0) return;
    this.#identity.change({ config });
  }

  /** An identity that could not be read is not overwritten until a copy has replaced the data it described. */
  async saved(): Promise<void> {
    if (!this.#unidentified) await this.#identity.save();
  }

  addTrigger(database: string, trigger: ApplyTrigger): Cancel {
    const entry = { database, trigger };
    this.#triggers.set(entry, this.store?.addTrigger(database, trigger));
    return () => {
      this.#triggers.get(entry)?.();
      this.#triggers.delete(entry);
    };
  }

  /** Where the store that `installCopy` installs is put together. */
  get copyDirectory(): string {
    return this.#path('copy');
  }

  receiveCopy(start: CopyStart): CopyReceiver {
    return new CopyReceiver(this.#disk, this.#context.clock, this.#path('copy'), start);
  }

  /** Frees the space that an unfinished copy takes. */
  discardCopy(): Promise<void> {
    return this.#disk.remove(this.#path('copy'));
  }

  /** Replaces the store by the finished copy. The node has no usable data from this call until it resolves. */
  installCopy(): Promise<void> {
    const damaged = this.state === 'damaged';
    if (damaged) this.#identity.change({ diskId: this.#newId() });
    this.#become('opening');
    const installing = this.#inTurn(async () => {
      if (this.#unidentified) {
        await unlessMissing(this.#disk.rename(this.#path('data'), this.#path(`unidentified-${this.#newId()}`)));
      }
      this.#unidentified = false;
      this.#identity.change({ filesId: this.#newId(), floorSeq: 0 });
      await this.saved();
      await this.#closeStore();
      const settings = await readWholeFile(this.#disk, this.#path('data', SETTINGS_FILE));
      if (settings) await replaceFile(this.#disk, this.#path('copy', SETTINGS_FILE), settings);
      await this.#disk.rename(this.#path('copy'), this.#path('copy.done'));
      await this.#disk.syncDirectory(this.#options.directory);
      await this.#openStore();
      this.#context.logger.info({ diskId: this.diskId }, "Installed a copy of the master's files");
    });
    installing.catch(this.#options.onFatal);
    return installing;
  }

  /**
   * Checks every file. Damage that no request has met yet takes the node out only when the shard can spare it:
   * until then, most of the data is better than none.
   */
  async examine(canBeSpared: () => boolean): Promise<void> {
    const { log } = this;
    if (!log || this.#examining) return;
    this.#examining = true;
    try {
      const problem = this.#problem || (await log.store.verify()).problems[0];
      if (problem === undefined || log !== this.log) return;
      this.#problem = problem;
      if (canBeSpared()) this.#onError(new EngineError('DAMAGED', problem));
    } catch (error) {
      if (log === this.log) this.#onError(error);
    } finally {
      this.#examining = false;
    }
  }

  /** Holds at once, and through a restart. */
  noteDifference(difference: Difference | undefined): void {
    if (difference?.reason === this.difference?.reason || this.difference?.outvoted) return;
    this.difference = difference;
    this.#inTurn(() => writeDifference(this.#disk, this.#path('data'), difference)).catch(this.#onError);
  }

  /** Contents that a majority agree against count as damage. A master calls this only once it has handed over. */
  giveUpIfOutvoted(): void {
    if (this.difference?.outvoted) this.#onError(new EngineError('DAMAGED', this.difference.reason));
  }

  /** It has damage that `examine` found and left, and a copy from this epoch's master may be sound. */
  wantsRepairIn(epoch: number): boolean {
    return this.state === 'open' && this.#problem !== '' && epoch !== this.badCopyEpoch;
  }

  /** Called every heartbeat interval. */
  tick(): void {
    const { log } = this;
    if (!log) return;
    const { clock, limits, self } = this.#context;
    const nowMs = clock.monotonicMs();
    log.applied.expire(nowMs, () => consistencyNotMet(self.shard, 'did not catch up in time'));
    if (nowMs < this.#nextSyncMs) return;
    this.#nextSyncMs = nowMs + limits.backgroundSyncMs;
    this.#full = log.store.stats().log.full;
    log.persist(log.store.last.seq);
    if (this.#raiseFloor()) this.saved().catch(this.#onError);
  }

  close(): Promise<void> {
    return this.#inTurn(async () => {
      if (this.#raiseFloor()) await this.saved().catch(this.#onError);
      this.#become('closed');
      await this.#closeStore();
      await this.#lock?.release();
    });
  }

  #raiseFloor(): boolean {
    const floorSeq = this.log ? Math.min(this.log.commitSeq, this.log.store.syncedSeq) : 0;
    if (floorSeq <= this.#identity.current.floorSeq) return false;
    this.#identity.change({ floorSeq });
    return true;
  }

  async #openStore(): Promise<void> {
    const { clock, logger } = this.#context;
    const disk = this.#disk;
    const directory = this.#path('data');
    if (await unlessMissing(disk.list(this.#path('copy.done')))) {
      await disk.remove(directory);
      await disk.rename(this.#path('copy.done'), directory);
      await disk.syncDirectory(this.#options.directory);
    }
    const { diskId, floorSeq } = this.#identity.current;
    try {
      // The store is made before the identity is, so an identity alone means that the store was lost.
      if (diskId !== '' && !(await unlessMissing(disk.list(directory)))?.length) {
        throw new EngineError('DAMAGED', `${directory} is gone or empty.`);
      }
      this.difference = await readDifference(disk, directory);
      if (this.difference?.outvoted) throw new EngineError('DAMAGED', this.difference.reason);
      const store = await openReplicatedStore({
        directory,
        disk,
        clock,
        timeSource: this.shardClock,
        settings: this.#options.settings(),
        onFailure: this.#onError,
        onWarning: (message) => logger.warn(message),
      });
      this.store = store;
      if (store.last.seq < floorSeq) {
        throw new EngineError('DAMAGED', `The log ends at group ${store.last.seq}, but once reached ${floorSeq}.`);
      }
      if (diskId === '') this.#identity.change({ diskId: this.#newId(), filesId: this.#newId() });
      await this.saved();
      for (const entry of this.#triggers.keys()) {
        this.#triggers.set(entry, store.addTrigger(entry.database, entry.trigger));
      }
      const log = new LocalLog(store, this.shardClock, (error) => this.log === log && this.#onError(error));
      this.#become('open', '', log);
      log.commit(floorSeq);
    } catch (error) {
      await this.#closeStore();
      this.#becomeUnusable(error);
    }
  }

  #becomeUnusable(error: unknown): void {
    if (codeOf(error) !== 'DAMAGED' && codeOf(error) !== 'FORMAT_TOO_NEW') throw error;
    this.#become(codeOf(error) === 'DAMAGED' ? 'damaged' : 'too new', messageOf(error));
  }

  async #closeStore(): Promise<void> {
    const { store } = this;
    this.store = undefined;
    await store?.close().catch((error) => this.#context.logger.warn(`The store closed uncleanly: ${messageOf(error)}`));
  }

  readonly #onError = (error: unknown): void => {
    if (isDiskFull(error)) return this.#context.logger.warn(messageOf(error));
    if (codeOf(error) !== 'DAMAGED') return this.#options.onFatal(error);
    if (this.state !== 'open') return;
    this.#become('damaged', messageOf(error));
    void this.#inTurn(() => this.#closeStore());
  };

  #become(state: NodeData['state'], problem = '', log?: LocalLog): void {
    const { self, logger } = this.#context;
    if (problem) logger.error({ state }, problem);
    this.log?.applied.expire(Number.POSITIVE_INFINITY, () => consistencyNotMet(self.shard, `is ${state}`));
    this.state = state;
    this.#problem = problem;
    this.#full = false;
    this.log = log;
    this.listeners.notify();
  }

  #inTurn(work: () => Promise<void>): Promise<void> {
    const done = this.#turn.then(work);
    this.#turn = done.catch(() => {});
    return done;
  }

  #identityFile(identity: Identity, stored: boolean): IdentityFile {
    return new IdentityFile(this.#disk, this.#path(IDENTITY_FILE), identity, { stored });
  }

  #newId(): string {
    return this.#options.random.bytes(8).toString('hex');
  }

  #path(...names: string[]): string {
    return join(this.#options.directory, ...names);
  }
}
