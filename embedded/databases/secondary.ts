// A secondary database: an index of a primary, stored as sorted duplicates of (secondary key, primary key).
import { yieldTurn } from '../../runtime/clock.js';
import { callback, flag, required, shape } from '../../runtime/known-options.js';
import type { VerifyReport } from '../../storage-node/engine/core.js';
import { EngineError } from '../../storage-node/engine/errors.js';
import { showBytes } from '../locks/lock-report.js';
import { create, reader } from '../option-rules.js';
import { perform } from '../txn/attempts.js';
import type { Steps } from '../txn/steps.js';
import type { Txn } from '../txn/txn.js';
import { BaseDatabase } from './base-database.js';
import { type Bytes, toBuffer } from './bytes.js';
import type { DatabaseCatalog } from './catalog.js';
import { Cursor } from './cursor.js';
import type { DatabaseState } from './database-state.js';
import { Handle } from './handle.js';
import { type CreateOptions, checkUnchanged, comparatorName, findForOpening } from './opening.js';
import { keysIn, listsUnder, type SecondaryRecord } from './reads.js';
import { Scanner } from './scanner.js';
import { reindex } from './writes.js';

const FILL_RECORDS = 250;
const FILL_BYTES = 1024 * 1024;
/** One slow writer should not cost all the filling done so far. */
const FILL_PATIENCE_MS = 60_000;
const MAX_PROBLEMS = 100;

export interface SecondaryOptions extends CreateOptions {
  /** The keys under which a record is listed: one, many or none. The same record must always give the same keys. */
  readonly keys: (record: { readonly key: Buffer; readonly value: Buffer }) => Bytes | readonly Bytes[] | undefined;
  /** Refuse a write that would list two records under one key. Fixed at creation. */
  readonly unique?: boolean | undefined;
  /** The order of its keys, by name. Fixed at creation. */
  readonly comparator?: string | undefined;
}

const secondaryOptions = reader(
  'openSecondary',
  shape<SecondaryOptions>({ create, keys: required(callback), unique: flag, comparator: comparatorName }),
);

/** Reads give the records of the primary. Deletes remove them from the primary, and so from every index. */
export class SecondaryDatabase extends BaseDatabase<SecondaryRecord> {
  readonly #handle: Handle;
  readonly #primary: Handle;

  /** @internal */
  constructor(handle: Handle, primary: Handle) {
    super(handle);
    this.#handle = handle;
    this.#primary = primary;
  }

  /** Also checks it against its primary, in both directions. Writes made meanwhile can cause false reports. */
  override async verify(none?: never): Promise<VerifyReport> {
    const { records, problems } = await super.verify(none);
    const { state, context } = this.#handle;
    const report = (what: string, key: Buffer, primaryKey: Buffer) => {
      if (problems.length < MAX_PROBLEMS)
        problems.push(`The ${state.toString()} ${what} ${showBytes(primaryKey)} under ${showBytes(key)}.`);
    };
    let visited = 0;
    const entries = this.cursor({ keysOnly: true });
    for await (const { key, primaryKey } of entries) {
      const value = await context.core.get(this.#primary.state.tree, primaryKey);
      if (!value || !listsUnder(state, key, primaryKey, value)) report('wrongly lists', key, primaryKey);
      if (++visited % FILL_RECORDS === 0) await yieldTurn(context.clock);
    }
    for await (const { key: primaryKey, value } of new Cursor(this.#primary, {})) {
      for (const key of keysIn(state, primaryKey, value)) {
        if (!(await entries.find(key, primaryKey))) report('does not list', key, primaryKey);
      }
      if (++visited % FILL_RECORDS === 0) await yieldTurn(context.clock);
    }
    return { records, problems };
  }
}

export async function openSecondary(
  parent: Handle,
  catalog: DatabaseCatalog,
  name: string,
  options: SecondaryOptions,
): Promise<{ secondary: SecondaryDatabase; handle: Handle }> {
  const { context } = parent;
  options = secondaryOptions(options);
  const handle = await perform(context, undefined, {}, (txn) => openIndex(txn, parent, catalog, name, options));
  const { state } = handle;
  try {
    if (!state.descriptor.index?.complete) await fill(handle, catalog);
  } catch (error) {
    handle.invalidate();
    // Left in place, an index that cannot be filled would keep its primary from being written.
    if (!parent.readOnly && !context.closing && state.handles.size === 0) {
      const remove = async () =>
        perform(context, undefined, {}, (txn, afterwards) => catalog.remove(txn, afterwards, name));
      await remove().catch((cause) =>
        context.warn(`The unfinished ${state.toString()} was not removed: ${String(cause)}`),
      );
    }
    throw error;
  }
  return { secondary: new SecondaryDatabase(handle, parent), handle };
}

function* openIndex(
  txn: Txn,
  parent: Handle,
  catalog: DatabaseCatalog,
  name: string,
  options: SecondaryOptions,
): Steps<Handle> {
  const { keys, unique, comparator } = options;
  const primary = parent.state;
  if (primary.duplicates)
    throw new EngineError('INVALID_ARGUMENT', `The ${primary.toString()} has duplicates, so it cannot be indexed.`);
  // This waits for a transaction that is creating or truncating the primary.
  yield* catalog.find(txn, primary.name, 'shared');
  let state = yield* findForOpening(txn, catalog, name, options, true);
  parent.checkOpen();
  if (!state) {
    parent.checkWritable();
    const index = { primaryId: primary.descriptor.id, unique: Boolean(unique), complete: false };
    state = yield* catalog.create(txn, name, {
      duplicates: true,
      comparator,
      duplicateComparator: primary.descriptor.comparator,
      index,
    });
  }
  if (state.primary !== primary)
    throw new EngineError('INVALID_ARGUMENT', `The ${state.toString()} is not a secondary of ${primary.toString()}.`);
  checkUnchanged(state, 'unique', state.descriptor.index?.unique, unique);
  checkUnchanged(state, 'comparator', state.descriptor.comparator, comparator);
  const handle = new Handle(txn.context, state, parent.readOnly, parent.deferredWrite, parent);
  txn.endings.push((applied) => applied || handle.invalidate());
  state.keysOf = (key, value) => {
    const found = keys({ key, value }) ?? [];
    return (Array.isArray(found) ? found : [found]).map((each) => toBuffer(each, 'secondary key'));
  };
  return handle;
}

/**
 * Indexes the primary in many small transactions, while its writers go on and keep the index up to date. Range locks
 * make it wait for those who wrote before the index existed. After a crash it starts again.
 */
async function fill(handle: Handle, catalog: DatabaseCatalog): Promise<void> {
  const { context, state } = handle;
  handle.checkWritable();
  const options = {
    name: `filling ${state.name}`,
    sync: 'NO_SYNC',
    lockTimeoutMs: FILL_PATIENCE_MS,
    timeoutMs: 0,
  } as const;
  let after: Buffer | undefined;
  do {
    after = await perform(context, undefined, options, (txn) => fillSome(txn, state, after));
    await yieldTurn(context.clock);
    handle.checkOpen();
  } while (after);
  await perform(context, undefined, {}, function* (txn) {
    yield* catalog.find(txn, state.name, 'exclusive');
    const { descriptor } = state;
    if (descriptor.index)
      catalog.redescribe(txn, state, { ...descriptor, index: { ...descriptor.index, complete: true } });
  });
}

/** Returns the last key indexed, or undefined at the end. */
function* fillSome(txn: Txn, index: DatabaseState, after: Buffer | undefined): Steps<Buffer | undefined> {
  const primary = index.primary as DatabaseState;
  const scanner = new Scanner(txn.context, primary, { txn, isolation: 'serializable', mode: 'shared' }, false);
  const records = [];
  for (let bytes = 0; records.length < FILL_RECORDS && bytes < FILL_BYTES; ) {
    const record = yield* scanner.first({ from: after, fromExclusive: true }, false);
    after = record?.key;
    if (!record) break;
    records.push(record);
    bytes += record.key.length + record.value.length;
  }
  for (const record of records) yield* reindex(txn, index, undefined, record);
  return after;
}
