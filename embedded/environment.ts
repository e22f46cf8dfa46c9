// An environment: a directory of log files, with the databases in it and the transactions that span them.
import type { Awaitable } from '../runtime/awaitable.js';
import { type Clock, systemClock } from '../runtime/clock.js';
import type { CleanOptions, CoreStats, VerifyReport } from '../storage-node/engine/core.js';
import type { Disk } from '../storage-node/engine/disk/disk.js';
import { systemDisk } from '../storage-node/engine/disk/system-disk.js';
import { EngineError } from '../storage-node/engine/errors.js';
import { loadSettings, openCore } from '../storage-node/engine/open.js';
import { SETTINGS_FILE, type Settings, type SettingsInput } from '../storage-node/engine/settings/settings.js';
import type { EngineSettings } from '../storage-node/engine/settings/table.js';
import { DatabaseCatalog } from './databases/catalog.js';
import { Database } from './databases/database.js';
import { comparatorOfTree } from './databases/descriptor.js';
import { type DatabaseOptions, openHandle } from './databases/opening.js';
import { type AttemptOptions, type EnvironmentOptions, type EvictOptions, given } from './environment-options.js';
import type { LockStats } from './locks/lock-manager.js';
import { takesNoOptions } from './option-rules.js';
import { attempt, begin, perform } from './txn/attempts.js';
import { Context } from './txn/context.js';
import { run, waitForUser } from './txn/steps.js';
import type { InTransaction, Transaction, TransactionOptions } from './txn/transaction.js';

export type { EnvironmentOptions };

export interface EnvironmentStats extends CoreStats {
  readonly locks: LockStats;
  readonly transactions: {
    readonly active: number;
    readonly begun: number;
    readonly committed: number;
    readonly aborted: number;
  };
}

/** The constructor is private, so that what it takes is no part of the public API. */
let construct: (directory: string, context: Context, catalog: DatabaseCatalog) => Environment;

/** `Environment.open` on any disk and clock. */
export async function openEnvironment(
  disk: Disk,
  clock: Clock,
  directory: string,
  options: EnvironmentOptions,
): Promise<Environment> {
  if (typeof directory !== 'string' || directory === '') {
    throw new EngineError('INVALID_ARGUMENT', 'An environment needs the path of a directory.');
  }
  given.directory(directory);
  options = given.open(options);
  const {
    comparators = {},
    onProgress,
    onFailure,
    onWarning = (message) => process.emitWarning(message, 'EngineWarning'),
  } = options;
  const settings = await loadSettings(disk, directory, options.settings ?? {});
  warnOfOverruled(settings, options.settings ?? {}, onWarning);
  const create = options.create === true || settings.current.memoryOnly;
  const comparatorOf = (tree: string) => comparatorOfTree(comparators, tree);
  const core = await openCore({
    directory,
    disk,
    clock,
    settings,
    create,
    comparatorOf,
    onProgress,
    onFailure,
    onWarning,
  });
  const context = new Context(core, clock, settings, onWarning);
  try {
    return construct(directory, context, await DatabaseCatalog.load(context, comparators));
  } catch (error) {
    await core.close().catch(() => {});
    throw error;
  }
}

function warnOfOverruled(settings: Settings, changes: SettingsInput, warn: (message: string) => void): void {
  for (const name of settings.overruled(changes)) {
    warn(`The ${name} that was given has no effect, because ${SETTINGS_FILE} sets it.`);
  }
}

export class Environment implements AsyncDisposable {
  readonly directory: string;
  readonly #context: Context;
  readonly #catalog: DatabaseCatalog;
  #closed: Promise<void> | undefined;

  static {
    construct = (...parts) => new Environment(...parts);
  }

  private constructor(directory: string, context: Context, catalog: DatabaseCatalog) {
    if (!(context instanceof Context))
      throw new EngineError('INVALID_ARGUMENT', 'Use "await Environment.open(directory)".');
    this.directory = directory;
    this.#context = context;
    this.#catalog = catalog;
  }

  /** Recovers it first. Only one environment, in any process, can have a directory open for writing. */
  static open(directory: string, options: EnvironmentOptions = {}): Promise<Environment> {
    return openEnvironment(systemDisk, systemClock, directory, options);
  }

  get settings(): EngineSettings {
    return this.#context.settings.current;
  }

  /** Changes live settings. One that the settings file has keeps its value, with a warning. */
  configure(changes: SettingsInput): void {
    this.#context.checkOpen();
    const { settings, warn } = this.#context;
    settings.update(given.configure(changes));
    warnOfOverruled(settings, changes, warn);
  }

  /** If its transaction aborts, the handle is closed. */
  async openDatabase(name: string, options: DatabaseOptions = {}): Promise<Database> {
    const catalog = this.#catalog;
    options = given.openDatabase(options);
    const handle = await perform(this.#context, options.transaction, {}, (txn, afterwards) =>
      openHandle(txn, afterwards, catalog, name, options),
    );
    return new Database(handle, catalog);
  }

  /** In order, secondary databases included. */
  async databaseNames(none?: never): Promise<string[]> {
    takesNoOptions('databaseNames', none);
    this.#context.checkOpen();
    return (await this.#catalog.entries()).map(({ name }) => name);
  }

  /** The database must have no open handle. */
  async renameDatabase(name: string, newName: string, options: InTransaction = {}): Promise<void> {
    await perform(this.#context, given.renameDatabase(options).transaction, {}, (txn, afterwards) =>
      this.#catalog.rename(txn, afterwards, name, newName),
    );
  }

  /** Empties it and its secondary databases, in a time that does not depend on their size. */
  async truncateDatabase(name: string, options: InTransaction = {}): Promise<void> {
    await perform(this.#context, given.truncateDatabase(options).transaction, {}, (txn, afterwards) =>
      this.#catalog.truncate(txn, afterwards, name),
    );
  }

  /** The database must have no open handle and no secondary database. */
  async removeDatabase(name: string, options: InTransaction = {}): Promise<void> {
    await perform(this.#context, given.removeDatabase(options).transaction, {}, (txn, afterwards) =>
      this.#catalog.remove(txn, afterwards, name),
    );
  }

  begin(options: TransactionOptions = {}): Transaction {
    return begin(this.#context, given.begin(options), false);
  }

  /** Commits if `work` returns and aborts if it throws. After a deadlock it runs `work` again, `attempts` times in all. */
  async transaction<T>(work: (transaction: Transaction) => Awaitable<T>, options: AttemptOptions = {}): Promise<T> {
    given.work(work);
    return run(attempt(this.#context, given.transaction(options), false, (txn) => waitForUser(work(txn))));
  }

  /** Resolves once everything committed so far is on the disk. */
  async sync(none?: never): Promise<void> {
    takesNoOptions('sync', none);
    await this.#core.sync();
  }

  async checkpoint(none?: never): Promise<void> {
    takesNoOptions('checkpoint', none);
    await this.#core.checkpoint();
  }

  /** Runs the cleaner now. Resolves to the number of log files deleted. */
  async clean(options: CleanOptions = {}): Promise<number> {
    return this.#core.clean(given.clean(options));
  }

  /** Shrinks the cache to `targetBytes`, by default its size. */
  async evict(options: EvictOptions = {}): Promise<void> {
    await this.#core.evict(given.evict(options).targetBytes);
  }

  /** Reads and checks every database and every log file. */
  async verify(none?: never): Promise<VerifyReport> {
    takesNoOptions('verify', none);
    return this.#core.verify();
  }

  stats(none?: never): EnvironmentStats {
    takesNoOptions('stats', none);
    const { locks, active, counts } = this.#context;
    return { ...this.#core.stats(), locks: locks.stats(), transactions: { active: active.size, ...counts } };
  }

  /** Who holds and who wants each lock, a line for each. */
  dumpLocks(): string {
    return this.#context.locks.dump();
  }

  /** Finishes the commits under way, aborts other transactions, closes every database and syncs. */
  close(none?: never): Promise<void> {
    takesNoOptions('close', none);
    if (this.#closed) return this.#closed.catch(() => {});
    this.#closed = this.#shutDown();
    return this.#closed;
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  get #core() {
    this.#context.checkOpen();
    return this.#context.core;
  }

  async #shutDown(): Promise<void> {
    const context = this.#context;
    context.closing = true;
    const leaked = [...context.active].filter((txn) => !txn.finishing);
    await Promise.all(leaked.map(async (txn) => txn.abort()));
    await Promise.all([...context.active].map((txn) => txn.ended()));
    const handles = [...this.#catalog.states.values()].flatMap((state) => [...state.handles]);
    const closings = await Promise.allSettled(handles.map((handle) => handle.close()));
    await context.core.close();
    for (const closing of closings) if (closing.status === 'rejected') throw closing.reason;
    if (leaked.length > 0 && context.settings.current.checkLeaks) {
      const names = leaked.slice(0, 10).join(', ');
      throw new EngineError(
        'IN_USE',
        `The environment is closed, but ${leaked.length} still open had to be aborted: ${names}.`,
      );
    }
  }
}
