// A node's backup layer, as the request layer and the operator see it.
import { isDeepStrictEqual } from 'node:util';
import { ABSOLUTE } from '../../model/consistency.js';
import { KVStoreError, messageOf } from '../../model/errors.js';
import { BackupServiceService } from '../../proto/gen/kvstore/internal/v1/backup.js';
import {
  ArchiveServiceService,
  BackupSourceServiceService,
} from '../../proto/gen/kvstore/internal/v1/backup_source.js';
import type { Target } from '../../proto/gen/kvstore/internal/v1/control.js';
import {
  type Backup,
  type BackupPolicy,
  type BackupStatus,
  TakeBackupRequest,
} from '../../proto/gen/kvstore/v1/backup.js';
import { type Cancel, sleep } from '../../runtime/clock.js';
import { checkTarget } from '../control/target.js';
import { notMaster } from '../replication/refusals.js';
import type { Tables } from '../tables/tables.js';
import type { BackupContext } from './backup-context.js';
import { openPlace } from './destination/open.js';
import { Director } from './director/director.js';
import { LAST_ROUND_MS } from './director/last-round.js';
import { backupMetrics } from './metrics.js';
import { NO_POLICY, placeOf, policyOf, storePolicy } from './policy.js';
import { BackupSource } from './source.js';

/** Leaves time for the answer to arrive. */
const ANSWER_MS = 200;

export interface BackupOptions extends Pick<BackupContext, 'keyFile' | 'open'> {
  /** Clients may name any destination and key file. Otherwise only the operator may. */
  readonly anywhere: boolean;
}

export class Backups {
  readonly #context: BackupContext;
  readonly #anywhere: boolean;
  readonly #metrics: ReturnType<typeof backupMetrics>;
  readonly #source: BackupSource;
  readonly #subscriptions: Cancel[];
  #director: Director | undefined;

  constructor(tables: Tables, options: Partial<BackupOptions> = {}) {
    const {
      anywhere = process.env.KVSTORE_BACKUP_ANYWHERE === '1',
      keyFile = process.env.KVSTORE_BACKUP_KEY_FILE ?? '',
      open = openPlace,
    } = options;
    const services = tables.context;
    this.#context = { ...services, tables, keyFile, open };
    this.#anywhere = anywhere;
    this.#metrics = backupMetrics(services.metrics, () => this.status());
    this.#source = new BackupSource(this.#context, (bytes) => this.#metrics.uploadedBytes.inc(bytes));
    const follow = () => this.#follow(services.shard.masterEpoch);
    this.#subscriptions = [services.shard.onRoleChange(follow), tables.onChange(follow)];
    follow();
  }

  /** Absent on any node but the master of shard 0. */
  status(): BackupStatus | undefined {
    return this.#director?.status;
  }

  async currentStatus(deadlineMs: number): Promise<BackupStatus> {
    return (await this.#directing(deadlineMs)).status;
  }

  async takeForClient(request: TakeBackupRequest, deadlineMs: number): Promise<Backup> {
    const director = await this.#directing(deadlineMs);
    const place = placeOf(this.#context, request);
    const isUsual = policyOf(this.#context).destination !== '' && isDeepStrictEqual(place, placeOf(this.#context));
    if (!isUsual && !this.#anywhere) throw onlyTheOperator();
    return await this.#take(director, request, deadlineMs);
  }

  async setPolicyForClient(policy: BackupPolicy | undefined, deadlineMs: number): Promise<void> {
    await this.#directing(deadlineMs);
    if (policyOf(this.#context).managed) {
      throw new KVStoreError(
        'FAILED_PRECONDITION',
        "This store's backups follow spec.backup of its KVStore. Change that.",
      );
    }
    if (policy?.destination && !this.#anywhere) throw onlyTheOperator();
    // The key is stored with the destination, which goes on needing it when the nodes are started without it.
    const keyFile = policy?.destination ? placeOf(this.#context, policy).keyFile : '';
    await storePolicy(this.#context, { ...(policy ?? NO_POLICY), managed: false, keyFile }, deadlineMs);
  }

  register(): void {
    const { tables, self } = this.#context;
    const directing = (target: Target | undefined, deadlineMs: number) => {
      checkTarget(self, target);
      return this.#directing(deadlineMs);
    };
    tables.peers.serve(BackupSourceServiceService, this.#source);
    tables.peers.serve(ArchiveServiceService, {
      archiveLast: async ({ name }, deadlineMs) => {
        await (await this.#directing(deadlineMs)).archiveLast(name);
        return {};
      },
    });
    tables.peers.serve(BackupServiceService, {
      setPolicy: async ({ target, policy = NO_POLICY }, deadlineMs) => {
        await directing(target, deadlineMs);
        await storePolicy(this.#context, policy, deadlineMs);
        return {};
      },
      take: async ({ target, backup = TakeBackupRequest.create() }, deadlineMs) => ({
        backup: await this.#take(await directing(target, deadlineMs), backup, deadlineMs),
      }),
      list: async ({ target, destination }, deadlineMs) => ({
        names: await (await directing(target, deadlineMs)).list({ destination }),
      }),
    });
  }

  /** Has the master of shard 0 wait for this node's last writes, if other nodes stop with it. */
  announceStop(): void {
    this.#source.stopping = policyOf(this.#context).archive;
  }

  /**
   * For a node that has answered its last request. It goes on serving its peers until the archive has caught up. Gives
   * a warning if that has not happened.
   */
  async archiveLast(): Promise<string | undefined> {
    const { peers, self, clock, logger } = this.#context;
    this.announceStop();
    if (!this.#source.stopping) return undefined;
    const deadlineMs = clock.monotonicMs() + LAST_ROUND_MS;
    const waiting = new AbortController();
    // A call that is served by this very node is not ended by its deadline.
    const problem = await Promise.race([
      peers.call(0, ArchiveServiceService.archiveLast, { name: self.name }, { deadlineMs }).then(() => '', messageOf),
      sleep(clock, LAST_ROUND_MS, waiting.signal).then(() => `It took more than ${LAST_ROUND_MS / 1000} s.`),
    ]);
    waiting.abort();
    this.#source.stopping = false;
    const warning = problem ? `The last writes may not be in the archive. ${problem}` : undefined;
    if (warning) logger.warn(warning);
    return warning;
  }

  close(): void {
    for (const cancel of this.#subscriptions) cancel();
    this.#follow(undefined);
    this.#source.close();
  }

  #take(director: Director, request: TakeBackupRequest, deadlineMs: number): Promise<Backup> {
    const leftMs = deadlineMs - this.#context.clock.monotonicMs() - ANSWER_MS;
    return director.take(request, Math.max(0, Math.min(request.waitMs, leftMs)));
  }

  /** Waits until the director has the latest policy. */
  async #directing(deadlineMs: number): Promise<Director> {
    const { shard, tables } = this.#context;
    await shard.read(ABSOLUTE, deadlineMs);
    await tables.syncCatalog(deadlineMs);
    if (!this.#director) throw notMaster(0);
    return this.#director;
  }

  #follow(masterEpoch: number | undefined): void {
    const { shard, tables } = this.#context;
    const epoch = shard.id === 0 && tables.catalog.version > 0 ? masterEpoch : undefined;
    if (epoch === this.#director?.epoch) return this.#director?.followCatalog();
    this.#director?.end();
    this.#director =
      epoch === undefined ? undefined : new Director(this.#context, epoch, () => this.#metrics.failures.inc());
  }
}

const onlyTheOperator = () =>
  new KVStoreError(
    'PERMISSION_DENIED',
    "Clients of this store cannot choose where its nodes write, or with what key. Leave those out, or set them in the KVStore's spec.backup.",
  );
