// The backup work of one term of shard 0's master. Backups and prunes take turns, so neither can undo the other. All
// that lasts is at the destination, so the next master needs nothing from this one.
import { KVStoreError, messageOf } from '../../../model/errors.js';
import {
  type Backup,
  type BackupRetention,
  BackupState,
  type BackupStatus,
  TakeBackupRequest,
} from '../../../proto/gen/kvstore/v1/backup.js';
import { Term } from '../../tables/coordinator/term.js';
import type { BackupContext } from '../backup-context.js';
import { Turns } from '../concurrency.js';
import { type Destination, type Place, unlessDamaged } from '../destination/destination.js';
import { checkClaimed, claim } from '../format/claim.js';
import { type Cut, readManifest } from '../format/documents.js';
import { checkBackupName, timedName } from '../format/names.js';
import { listBackups } from '../format/survey.js';
import { NO_POLICY, placeOf, policyOf } from '../policy.js';
import { Archiver, completeBackupOf } from './archiver.js';
import { type BackupOrder, BackupRun, mayPass } from './backup-run.js';
import { Clocks } from './clocks.js';
import { LastRound } from './last-round.js';
import { dateBackups, expired, prune } from './prune.js';
import { ShardCalls } from './shard-calls.js';

const MAX_WAITING = 16;
const MAX_REMEMBERED = 256;
const MAX_RUNS = 4;
const RERUN_DELAY_MS = 1000;
const MEND_INTERVAL_MS = 60_000;
const KEEP_ALL: BackupRetention = { count: 0, ageMs: 0 };

type Job = Pick<BackupOrder, 'place' | 'clocks' | 'progress'>;

export class Director {
  readonly #context: BackupContext;
  readonly #term: Term;
  readonly #calls: ShardCalls;
  readonly #lastRound: LastRound;
  readonly #onFailure: () => void;
  readonly #turns = new Turns();
  /** By place and name, oldest first. */
  readonly #backups = new Map<string, Backup>();
  #waiting = 0;
  #archiver: Archiver | undefined;
  #nextMendMs = 0;

  constructor(
    context: BackupContext,
    readonly epoch: number,
    onFailure: () => void,
  ) {
    this.#context = context;
    this.#term = new Term(epoch, context.clock, context.logger);
    this.#calls = new ShardCalls(context, this.#term);
    this.#lastRound = new LastRound(this.#calls, async (absent) => await this.#archiver?.catchUp(absent));
    this.#onFailure = onFailure;
    this.followCatalog();
  }

  get status(): BackupStatus {
    return (
      this.#archiver?.status ?? {
        policy: NO_POLICY,
        restorableFromMs: 0,
        restorableToMs: 0,
        problem: '',
        surveyed: false,
      }
    );
  }

  followCatalog(): void {
    const policy = policyOf(this.#context);
    if (JSON.stringify(policy) !== JSON.stringify(this.status.policy)) {
      this.#archiver?.stop();
      const archiver = (this.#archiver = policy.destination === '' ? undefined : new Archiver(this.#calls, policy));
      if (archiver) this.#term.spawn(archiver.run(() => this.#mend()));
    }
    this.#term.wake();
  }

  /**
   * Starts the backup unless this term has, and says how it is going. Its name is free again once its failure has been
   * told, or once it has gone from the destination.
   */
  async take(request: TakeBackupRequest, waitMs: number): Promise<Backup> {
    const place = placeOf(this.#context, request);
    const key = keyOf(place, request.name);
    const forget = (backup: Backup) => this.#backups.get(key) === backup && this.#backups.delete(key);
    // A destination that cannot be listed fails the backup itself, which says why.
    if (request.mustBeNew && (await this.list(place).catch((): string[] => [])).includes(request.name)) {
      throw new KVStoreError('ALREADY_EXISTS', `There is already a backup named ${request.name}. Choose another name.`);
    }
    const known = this.#backups.get(key);
    if (known?.state === BackupState.COMPLETE && !(await this.list(place)).includes(known.name)) forget(known);
    const backup = this.#start(request);
    await this.#term.until(() => backup.state !== BackupState.RUNNING, waitMs);
    if (backup.state === BackupState.FAILED) forget(backup);
    return { ...backup };
  }

  async list(given: Partial<Place>): Promise<string[]> {
    return (await listBackups(this.#context.open(placeOf(this.#context, given)))).map(({ name }) => name);
  }

  /** For a node that is stopping, once it has answered its last request. */
  archiveLast(node: string): Promise<void> {
    return this.#lastRound.join(node);
  }

  end(): void {
    this.#archiver?.stop();
    this.#term.end();
  }

  #start(request: TakeBackupRequest): Backup {
    const { name } = request;
    checkBackupName(name);
    const place = placeOf(this.#context, request);
    const known = this.#backups.get(keyOf(place, name));
    if (known) return known;
    const backup = {
      name,
      state: BackupState.RUNNING,
      timeMs: 0,
      totalBytes: 0,
      doneBytes: 0,
      uploadedBytes: 0,
      problem: '',
      keyFile: place.keyFile,
    };
    const clocks = new Clocks(this.#calls, request.nowMs);
    this.#term.spawn(this.#inTurn(() => this.#see({ place, clocks, progress: backup }, request)));
    this.#backups.set(keyOf(place, name), backup);
    if (this.#backups.size > MAX_REMEMBERED) this.#backups.delete(this.#backups.keys().next().value as string);
    return backup;
  }

  /** Sees a backup through to its outcome. */
  async #see(job: Job, { retention = KEEP_ALL, full }: TakeBackupRequest): Promise<void> {
    const { logger, shard } = this.#context;
    const { place, clocks, progress: backup } = job;
    const destination = this.#context.open(place);
    const fields = { backup: backup.name, destination: destination.label };
    try {
      await this.#write(job, destination, full);
      await this.#prune(destination, retention, clocks).catch((error) => {
        backup.problem = `The backup is complete, but old files could not be removed. ${messageOf(error)}`;
        logger.warn(fields, backup.problem);
      });
      await this.#archiverOf(place)?.refresh();
      backup.state = BackupState.COMPLETE;
      logger.info({ ...fields, uploadedBytes: backup.uploadedBytes }, 'A backup is complete');
    } catch (error) {
      // Whoever asked for it will ask the next master.
      if (shard.masterEpoch !== this.epoch) return;
      backup.state = BackupState.FAILED;
      backup.problem = messageOf(error);
      this.#onFailure();
      logger.warn({ ...fields, problem: backup.problem }, 'A backup failed');
    }
    this.#term.wake();
  }

  async #write(job: Job, destination: Destination, full: boolean): Promise<void> {
    const { place, progress } = job;
    await claim(destination, this.#context.self.storeUid);
    const backups = await listBackups(destination);
    const done = backups.find(({ name }) => name === progress.name);
    if (done) {
      Object.assign(progress, completeBackupOf(await readManifest(destination, done.file), place), {
        state: progress.state,
      });
      return;
    }
    const newest = full ? undefined : backups.at(-1);
    // A damaged backup must not stand in the way of the next.
    const previous = newest && (await unlessDamaged(readManifest(destination, newest.file)));
    const onCut = (cut: Cut) => this.#archiverOf(place)?.offer(cut);
    const order = { ...job, destination, previous, suspects: new Set<string>(), onCut };
    for (let run = 1; ; run++) {
      try {
        return await new BackupRun(this.#calls, order).run();
      } catch (error) {
        if (run === MAX_RUNS || !mayPass(error)) throw error;
        await this.#term.sleep(run * RERUN_DELAY_MS);
      }
    }
  }

  async #prune(destination: Destination, retention: BackupRetention, clocks: Clocks): Promise<void> {
    await checkClaimed(destination, this.#context.self.storeUid);
    const nowMs = retention.ageMs === 0 ? 0 : await clocks.earliestMs();
    if (nowMs === undefined) {
      throw new KVStoreError(
        'FAILED_PRECONDITION',
        "Retention by age needs a second clock, and no other node answers. Give the caller's time as now_ms.",
      );
    }
    const keepsAll = retention.count === 0 && retention.ageMs === 0;
    const unwanted = keepsAll ? [] : expired(await dateBackups(destination), retention, nowMs);
    await this.#calls.confirm();
    await prune(destination, unwanted, this.#calls.nextTick());
  }

  /** After a gap, nothing that is archived can be restored until there is a new backup. */
  #mend(): void {
    const { clock } = this.#context;
    if (!this.#archiver?.needsBackup || this.#waiting > 0 || clock.monotonicMs() < this.#nextMendMs) return;
    this.#nextMendMs = clock.monotonicMs() + MEND_INTERVAL_MS;
    this.#start(TakeBackupRequest.create({ name: `gap-${timedName(clock.nowMs())}` }));
  }

  #archiverOf({ destination }: Place): Archiver | undefined {
    return this.#archiver?.place.destination === destination ? this.#archiver : undefined;
  }

  #inTurn(job: () => Promise<void>): Promise<void> {
    if (this.#waiting >= MAX_WAITING) {
      throw new KVStoreError('OVERLOADED', `${MAX_WAITING} backups are waiting. Retry when some have ended.`);
    }
    this.#waiting++;
    return this.#turns.take(job).finally(() => this.#waiting--);
  }
}

const keyOf = ({ destination, keyFile }: Place, name: string) => JSON.stringify([destination, keyFile, name]);
