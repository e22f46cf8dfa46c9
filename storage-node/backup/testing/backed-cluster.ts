// A table cluster with the backup layer, a directory to back it up to, and restores from there into new clusters.
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { BackupState, TakeBackupRequest } from '../../../proto/gen/kvstore/v1/backup.js';
import { ORDERS_BY_INDEX, ORDERS_BY_KEY, ORDERS_SCHEMA, OrderBook } from '../../../test/support/order-book.js';
import { deadline, TableCluster, until } from '../../../test/support/table-cluster.js';
import { temporaryDirectory } from '../../engine/testing/temporary-directory.js';
import { Backups } from '../backups.js';
import { type Destination, destinationFailure } from '../destination/destination.js';
import { openPlace } from '../destination/open.js';
import { IDLE_FILE } from '../format/names.js';
import { planRestore, type RestoreWish } from '../restore/plan.js';
import { Restorer } from '../restore/restorer.js';

const SMALL_FILES = { logFileBytes: '32 KiB', checkpointBytes: '64 KiB', cleanerIntervalBytes: '32 KiB' };

export class BackedCluster {
  cluster!: TableCluster;
  /** By shard. */
  readonly layers: Backups[] = [];
  /** By shard, how far the clock of its backup layer is ahead. */
  readonly aheadMs: number[] = [];
  /** The key that the nodes were started with, or empty. */
  keyFile = '';
  readonly directory = temporaryDirectory();
  /** Runs before each write and removal that a node makes at the destination. It may throw. */
  beforeChange: (name: string) => unknown = () => {};

  get backups(): Backups {
    return this.layers[0];
  }

  get destination(): Destination {
    return openPlace({ destination: this.directory, keyFile: this.keyFile });
  }

  /** It has the table of an `OrderBook`, and is closed with the test. */
  static async start({
    shards = 2,
    spare = 0,
    settings = {},
    storeUid = 'test',
    keyFile = '',
  } = {}): Promise<BackedCluster> {
    const store = new BackedCluster();
    store.keyFile = keyFile;
    store.cluster = await TableCluster.start({
      shards,
      spare,
      shardOptions: () => ({ storeUid, settings: { ...SMALL_FILES, ...settings } }),
      attach(tables) {
        const { self, clock } = tables.context;
        const skewed = { __proto__: clock, nowMs: () => clock.nowMs() + (store.aheadMs[self.shard] ?? 0) };
        const backups = new Backups(
          { __proto__: tables, context: { ...tables.context, clock: skewed } },
          { anywhere: true, keyFile, open: (place) => store.#watched(place) },
        );
        backups.register();
        store.layers[self.shard] = backups;
        return () => backups.close();
      },
    });
    onTestFinished(() => store.cluster.close());
    for (const statement of ORDERS_SCHEMA) await store.cluster.ddl(statement);
    return store;
  }

  startWriters(): OrderBook {
    const table = 'orders';
    const book = new OrderBook((rows, key) =>
      this.cluster.batch([...rows.map((row) => ({ table, row })), { table, key }]),
    );
    onTestFinished(() => book.stop());
    return book;
  }

  /** Resolves when it has ended, well or not. */
  async take(name: string, more = {}) {
    const request = TakeBackupRequest.fromPartial({ destination: this.directory, name, waitMs: 1000, ...more });
    for (;;) {
      const backup = await this.cluster.retrying(() => this.backups.takeForClient(request, deadline()));
      if (backup.state !== BackupState.RUNNING) return backup;
    }
  }

  async archive(archiveIntervalMs = 100): Promise<void> {
    const policy = { destination: this.directory, archive: true, archiveIntervalMs, managed: false, keyFile: '' };
    await this.backups.setPolicyForClient(policy, deadline());
  }

  archivedPast(timeMs: number): Promise<void> {
    return until(() => (this.backups.status()?.restorableToMs ?? 0) > timeMs);
  }

  /** Refuses every change from the first round that has nothing to archive, so that none is left half done. */
  freeze(): Promise<void> {
    let frozen = false;
    this.beforeChange = (name) => {
      frozen ||= name === IDLE_FILE;
      if (frozen) throw destinationFailure('Frozen.');
    };
    return until(() => frozen);
  }

  /** Restores into a new cluster, for as long as `use` runs. */
  async restored<T>(wish: RestoreWish, use: (cluster: TableCluster, timeMs: number) => Promise<T>): Promise<T> {
    const { point, shards, timeMs } = await planRestore(this.destination, wish);
    const problems: string[] = [];
    const prepare = async (context, data) => {
      const restorer = new Restorer(context, data, () => SMALL_FILES);
      await restorer.start({ target: context.self, source: this.directory, point, keyFile: this.keyFile });
      await until(() => restorer.status?.complete || restorer.status?.problem);
      if (restorer.status?.problem) problems.push(restorer.status.problem);
    };
    const cluster = await TableCluster.start({
      shards: shards.length,
      shardOptions: () => ({ storeUid: 'restored', settings: SMALL_FILES, prepare }),
      beforeLayout() {
        if (problems.length > 0) throw new Error(problems.join('\n'));
      },
    });
    return await use(cluster, timeMs).finally(() => cluster.close());
  }

  #watched(place): Destination {
    const real = openPlace(place);
    const first = async (name) => await this.beforeChange(name);
    return {
      label: real.label,
      get: (name, maxBytes) => real.get(name, maxBytes),
      list: (folder) => real.list(folder),
      put: (name, contents) => first(name).then(() => real.put(name, contents)),
      remove: (name) => first(name).then(() => real.remove(name)),
    };
  }
}

export async function ordersIn(cluster: TableCluster) {
  const read = async (statement) => (await cluster.query(statement)).map((text) => JSON.parse(text));
  return { byKey: await read(ORDERS_BY_KEY), byIndex: await read(ORDERS_BY_INDEX) };
}

/** The names of the files beneath a directory that have the text in them. */
export const filesWith = (directory: string, text: string): string[] =>
  readdirSync(directory, { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile() && readFileSync(join(entry.parentPath, entry.name)).includes(text))
    .map(({ name }) => name);
