// Looks after the policy's destination: knows what it holds, and archives the log there. Each round takes a cut, has
// the shards send their groups since the last one, and then writes the record that makes them part of the archive.
import { messageOf } from '../../../model/errors.js';
import {
  type BackupPolicy,
  BackupState,
  type Backup,
  type BackupStatus,
} from '../../../proto/gen/kvstore/v1/backup.js';
import { mapAtOnce, Turns } from '../concurrency.js';
import {
  type Damage,
  type Destination,
  destinationFailure,
  type Place,
  unlessDamaged,
} from '../destination/destination.js';
import { checkClaimed, isClaimed } from '../format/claim.js';
import {
  type ArchiveRecord,
  type Cut,
  type Manifest,
  readManifest,
  readRecord,
  shardIn,
  sizeOf,
  writeDocument,
} from '../format/documents.js';
import { type BackupEntry, FOLDER, IDLE_FILE, recordFile, type Stretch, showTime, type Tick } from '../format/names.js';
import { LOG_START } from '../format/segment.js';
import { extendRuns, listBackups, listStretches, runsOf, spansOf } from '../format/survey.js';
import { intervalMsOf, placeOf } from '../policy.js';
import { isGap } from '../source.js';
import type { ShardCalls } from './shard-calls.js';

const SURVEY_INTERVAL_MS = 30_000;
const RETRY_MS = 2000;

export const completeBackupOf = ({ name, cut, images, uploadedBytes }: Manifest, { keyFile }: Place): Backup => ({
  name,
  state: BackupState.COMPLETE,
  timeMs: cut.endMs,
  totalBytes: sizeOf(images),
  doneBytes: sizeOf(images),
  uploadedBytes,
  problem: '',
  keyFile,
});

export class Archiver {
  readonly place: Place;
  readonly #calls: ShardCalls;
  readonly #destination: Destination;
  readonly #turns = new Turns();
  /** Without those that are known to be damaged. */
  #backups: BackupEntry[] | undefined;
  /** The manifests after the newest that is sound. */
  #damage: Damage = new Map();
  /** The shards that the round for a stopping node does without. */
  #absent: readonly number[] = [];
  #newest: { readonly file: string; readonly backup: Backup } | undefined;
  /** Undefined until the archive has been listed. */
  #runs: Stretch[] | undefined;
  /** The archive has the log up to here. */
  #cursor: Cut | undefined;
  /** The latest cut of a backup, complete or not, from which a new run can start. */
  #offered: Cut | undefined;
  /** No run can start from this tick or an earlier one. */
  #brokenAt: Tick = '';
  #gap = '';
  #failure = '';
  #nextSurveyMs = 0;
  #stopped = false;

  constructor(
    calls: ShardCalls,
    readonly policy: BackupPolicy,
  ) {
    this.#calls = calls;
    this.place = placeOf(calls.context, policy);
    this.#destination = calls.context.open(this.place);
  }

  /** The archive has broken off or goes on from no complete backup, or the newest backup is damaged. */
  get needsBackup(): boolean {
    if (!this.policy.archive) return false;
    if (this.#damage.size > 0) return true;
    if (!this.#cursor) return this.#gap !== '';
    return (this.#backups?.at(-1)?.tick ?? '') < (this.#runs?.at(-1)?.from.tick ?? '');
  }

  get status(): BackupStatus {
    const span = spansOf(this.#backups ?? [], this.#runs ?? []).at(-1);
    const { archive, managed } = this.policy;
    // The operator takes the first backup of a policy that it has set.
    const empty = archive && !managed && !this.#offered && this.#backups?.length === 0;
    return {
      policy: this.policy,
      last: this.#newest?.backup,
      restorableFromMs: span?.fromMs ?? 0,
      restorableToMs: span?.toMs ?? 0,
      problem:
        this.#failure ||
        this.#gap ||
        [...this.#damage.values()][0] ||
        (empty ? `The log is not archived until ${this.#destination.label} has a backup.` : ''),
      surveyed: this.#backups !== undefined,
    };
  }

  /** A change to the catalog starts a round at once, so that the moment before a DROP is soon within reach. */
  async run(afterRound: () => void): Promise<void> {
    const { term, context } = this.#calls;
    const intervalMs = this.policy.archive ? intervalMsOf(this.policy) : SURVEY_INTERVAL_MS;
    while (!this.#stopped) {
      const { version } = context.tables.catalog;
      await this.#round(false);
      if (this.#failure) {
        await term.sleep(RETRY_MS);
        continue;
      }
      afterRound();
      await term.until(() => this.#stopped || context.tables.catalog.version !== version, intervalMs);
    }
  }

  /** Takes note of backups that have come or gone, and brings the archive up to date. */
  refresh(): Promise<void> {
    return this.#round(true);
  }

  /** Brings the archive up to date, but for the shards that have no master. Fails if it cannot. */
  async catchUp(absent: readonly number[]): Promise<void> {
    this.#absent = absent;
    this.#calls.term.wake();
    await this.#round(false);
    if (this.#absent === absent) this.#absent = [];
    await this.#calls.confirm();
    if (this.#failure || !this.#cursor) throw destinationFailure(this.status.problem || 'There is no backup yet.');
  }

  offer(cut: Cut): void {
    if (cut.tick > (this.#offered?.tick ?? '')) this.#offered = cut;
  }

  stop(): void {
    this.#stopped = true;
  }

  #round(survey: boolean): Promise<void> {
    const { clock, logger, shard } = this.#calls.context;
    return this.#turns.take(async () => {
      try {
        if (survey || this.#failure || clock.monotonicMs() >= this.#nextSurveyMs) await this.#survey();
        if (this.policy.archive && !this.#stopped) await this.#archive();
        this.#failure = '';
        if (!this.needsBackup) this.#gap = '';
      } catch (error) {
        if (shard.masterEpoch !== this.#calls.term.epoch) return;
        if (!this.#failure) logger.warn({ problem: messageOf(error) }, 'The backup destination is not up to date');
        this.#failure = `${this.policy.archive ? 'The log is not being archived. ' : ''}${messageOf(error)}`;
      }
    });
  }

  async #survey(): Promise<void> {
    const { clock, self } = this.#calls.context;
    const destination = this.#destination;
    const offered = this.#offered;
    if (!(await isClaimed(destination, self.storeUid))) {
      this.#runs = this.#cursor = undefined;
      if (this.#offered === offered) this.#offered = undefined;
    }
    const backups = await listBackups(destination);
    const damage: Damage = new Map();
    await this.#findNewest(backups, damage);
    if (!this.#runs) {
      const stretches = await listStretches(destination);
      // What a damaged record held is archived again, if the shards still have it.
      for (let last = stretches.findLastIndex(({ file }) => file); last >= 0 && !this.#cursor; last--) {
        this.#cursor = (await unlessDamaged(readRecord(destination, stretches[last]?.file as string)))?.to;
        if (!this.#cursor) stretches.length = last;
      }
      this.#runs = runsOf(stretches);
    }
    this.#backups = backups.filter(({ file }) => !damage.has(file));
    this.#damage = damage;
    this.#nextSurveyMs = clock.monotonicMs() + SURVEY_INTERVAL_MS;
  }

  async #findNewest(backups: readonly BackupEntry[], damage: Damage): Promise<void> {
    for (const { file } of backups.toReversed()) {
      if (file === this.#newest?.file) return;
      const manifest = await unlessDamaged(readManifest(this.#destination, file), damage);
      if (!manifest) continue;
      this.#newest = { file, backup: completeBackupOf(manifest, this.place) };
      return this.offer(manifest.cut);
    }
    this.#newest = undefined;
  }

  async #archive(): Promise<void> {
    const runs = this.#runs ?? [];
    if (!this.#cursor && this.#offered && this.#offered.tick > this.#brokenAt) {
      this.#cursor = this.#offered;
      extendRuns(runs, { from: this.#cursor, to: this.#cursor });
    }
    const from = this.#cursor;
    if (!from) return;
    const idleUntilMs = (runs.at(-1)?.to ?? from).timeMs;
    const to = await this.#calls.cut({ cut: from, idleUntilMs, isAbsent: (shard) => this.#absent.includes(shard) });
    try {
      if (await this.#record(from, to)) this.#cursor = to;
      extendRuns(runs, { from, to });
    } catch (error) {
      if (!isGap(error)) throw error;
      this.#gap = `The archive has a gap from ${showTime(from.timeMs)} until the next backup. ${messageOf(error)}`;
      this.#calls.context.logger.warn(this.#gap);
      this.#brokenAt = from.tick;
      this.#cursor = undefined;
      await this.#archive();
    }
  }

  /** Says whether anything was logged. If not, one file is rewritten, so that an idle store's archive does not grow. */
  async #record(from: Cut, to: Cut): Promise<boolean> {
    const { place } = this;
    const prefix = `${FOLDER.segments}/${to.tick}`;
    const logs = await mapAtOnce(to.shards, to.shards.length, async ({ shard, end: through }) => {
      const after = shardIn(from.shards, shard)?.end ?? LOG_START;
      return { shard, segments: await this.#calls.uploadLog({ shard }, { place, prefix, after, through }) };
    });
    await checkClaimed(this.#destination, this.#calls.context.self.storeUid);
    const logged = logs.some(({ segments }) => segments.length > 0);
    if (logged)
      await writeDocument(this.#destination, recordFile({ from, to }), { from, to, logs } satisfies ArchiveRecord);
    else await writeDocument(this.#destination, IDLE_FILE, { from, to } satisfies Stretch);
    return logged;
  }
}
