// The backup work of one term of shard 0's master. Backups and prunes take turns, so neither can undo the other. All
// that lasts is at the destination, so the next master needs nothing from this one.
import { KVStoreError, messageOf } from '../../../model/errors.js';
import {
  type Backup,
  type BackupRetention,
  BackupState,
  type BackupStatus,
  type TakeBackupRequest,
} from '../../../proto/gen/kvstore/v1/backup.js';
import { Term } from '../../tables/coordinator/term.js';
import type { BackupContext } from '../backup-context.js';
import { Turns } from '../concurrency.js';
import { parseAddress } from '../destination/address.js';
import type { Destination } from '../destination/destination.js';
import { checkClaimed, claim } from '../format/claim.js';
import { type Cut, readManifest } from '../format/documents.js';
import { checkBackupName, timedName } from '../format/names.js';
import { listBackups } from '../format/survey.js';
import { NO_POLICY, policyOf } from '../policy.js';
import { Archiver, completeBackupOf } from './archiver.js';
import { BackupRun, mayPass } from './backup-run.js';
import { expired, prune } from './prune.js';
import { ShardCalls } from './shard-calls.js';

const MAX_WAITING = 16;
const MAX_REMEMBERED = 256;
const MAX_RUNS = 4;
const RERUN_DELAY_MS = 1000;
const MEND_INTERVAL_MS = 60_000;
const KEEP_ALL: BackupRetention = { count: 0, ageMs: 0 };

export class Director {
  readonly #context: BackupContext;
  readonly #term: Term;
  readonly #calls: ShardCalls;
  readonly #onFailure: () => void;
  readonly #turns = new Turns();
  /** By destination and name, oldest first. */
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
    const address = this.addressOf(request.destination);
    const key = keyOf(address, request.name);
    const forget = (backup: Backup) => this.#backups.get(key) === backup && this.#backups.delete(key);
    // A destination that cannot be listed fails the backup itself, which says why.
    if (request.mustBeNew && (await this.list(address).catch((): string[] => [])).includes(request.name)) {
      throw new KVStoreError('ALREADY_EXISTS', `There is already a backup named ${request.name}. Choose another name.`);
    }
    const known = this.#backups.get(key);
    if (known?.state === BackupState.COMPLETE && !(await this.list(address)).includes(known.name)) forget(known);
    const backup = this.#start({ ...request, destination: address });
    await this.#term.until(() => backup.state !== BackupState.RUNNING, waitMs);
    if (backup.state === BackupState.FAILED) forget(backup);
    return { ...backup };
  }

  async list(given: string): Promise<string[]> {
    return (await listBackups(this.#context.open(this.addressOf(given)))).map(({ name }) => name);
  }

  /** In its one spelling. An empty one stands for the policy's. */
  addressOf(given: string): string {
    const text = given || policyOf(this.#context).destination;
    if (text === '')
      throw new KVStoreError('INVALID_ARGUMENT', 'This store has no backup destination yet, so name one.');
    return parseAddress(text).text;
  }

  end(): void {
    this.#archiver?.stop();
    this.#term.end();
  }

  #start(request: TakeBackupRequest): Backup {
    const { name } = request;
    checkBackupName(name);
    const address = this.addressOf(request.destination);
    const known = this.#backups.get(keyOf(address, name));
    if (known) return known;
    const backup = {
      name,
      state: BackupState.RUNNING,
      timeMs: 0,
      totalBytes: 0,
      doneBytes: 0,
      uploadedBytes: 0,
      problem: '',
    };
    this.#term.spawn(this.#inTurn(() => this.#see(address, request, backup)));
    this.#backups.set(keyOf(address, name), backup);
    if (this.#backups.size > MAX_REMEMBERED) this.#backups.delete(this.#backups.keys().next().value as string);
    return backup;
  }

  /** Sees a backup through to its outcome. */
  async #see(address: string, { retention = KEEP_ALL, full }: TakeBackupRequest, backup: Backup): Promise<void> {
    const { logger, shard } = this.#context;
    const destination = this.#context.open(address);
    const fields = { backup: backup.name, destination: destination.label };
    try {
      await this.#write(address, destination, full, backup);
      await this.#prune(destination, retention).catch((error) => {
        backup.problem = `The backup is complete, but old files could not be removed. ${messageOf(error)}`;
        logger.warn(fields, backup.problem);
      });
      await this.#archiverOf(address)?.refresh();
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

  async #write(address: string, destination: Destination, full: boolean, progress: Backup): Promise<void> {
    await claim(destination, this.#context.self.storeUid);
    const backups = await listBackups(destination);
    const done = backups.find(({ name }) => name === progress.name);
    if (done) {
      Object.assign(progress, completeBackupOf(await readManifest(destination, done.file)), { state: progress.state });
      return;
    }
    const newest = full ? undefined : backups.at(-1);
    // A damaged backup must not stand in the way of the next.
    const previous = newest && (await readManifest(destination, newest.file).catch(() => undefined));
    const onCut = (cut: Cut) => this.#archiverOf(address)?.offer(cut);
    const order = { address, destination, previous, progress, suspects: new Set<string>(), onCut };
    for (let run = 1; ; run++) {
      try {
        return await new BackupRun(this.#calls, order).run();
      } catch (error) {
        if (run === MAX_RUNS || !mayPass(error)) throw error;
        await this.#term.sleep(run * RERUN_DELAY_MS);
      }
    }
  }

  async #prune(destination: Destination, retention: BackupRetention): Promise<void> {
    await checkClaimed(destination, this.#context.self.storeUid);
    const unwanted = expired(await listBackups(destination), retention, this.#context.clock.nowMs());
    await this.#calls.confirm();
    await prune(destination, unwanted, this.#calls.nextTick());
  }

  /** After a gap, nothing that is archived can be restored until there is a new backup. */
  #mend(): void {
    const { clock } = this.#context;
    if (!this.#archiver?.needsBackup || this.#waiting > 0 || clock.monotonicMs() < this.#nextMendMs) return;
    this.#nextMendMs = clock.monotonicMs() + MEND_INTERVAL_MS;
    this.#start({
      destination: '',
      name: `gap-${timedName(clock.nowMs())}`,
      retention: KEEP_ALL,
      waitMs: 0,
      full: false,
      mustBeNew: false,
    });
  }

  #archiverOf(address: string): Archiver | undefined {
    const archiver = this.#archiver;
    return archiver && parseAddress(archiver.policy.destination).text === address ? archiver : undefined;
  }

  #inTurn(job: () => Promise<void>): Promise<void> {
    if (this.#waiting >= MAX_WAITING) {
      throw new KVStoreError('OVERLOADED', `${MAX_WAITING} backups are waiting. Retry when some have ended.`);
    }
    this.#waiting++;
    return this.#turns.take(job).finally(() => this.#waiting--);
  }
}

const keyOf = (address: string, name: string) => `${name} ${address}`;
