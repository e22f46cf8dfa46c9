// Opens a handle: finds or creates the database, checks what was asked against what is stored, and sets its triggers.
import { satisfying } from '../../runtime/known-options.js';
import { EngineError } from '../../storage-node/engine/errors.js';
import { checkTriggers, fire, type Trigger } from '../triggers/trigger.js';
import type { Steps } from '../txn/steps.js';
import type { InTransaction } from '../txn/transaction.js';
import type { Txn } from '../txn/txn.js';
import { type DatabaseCatalog, databaseExists, noSuchDatabase } from './catalog.js';
import type { DatabaseState } from './database-state.js';
import { Handle } from './handle.js';

const MAX_COMPARATOR_NAME_BYTES = 64;

export interface CreateOptions {
  /** Make it if it does not exist. With `'exclusive'`, it is an error if it does. */
  readonly create?: boolean | 'exclusive' | undefined;
}

/** `duplicates` and the comparators are fixed at creation. Later they may be left out, but not changed. */
export interface DatabaseOptions extends CreateOptions, InTransaction {
  readonly readOnly?: boolean | undefined;
  /** Let a key have many values, kept in order. */
  readonly duplicates?: boolean | undefined;
  /** The order of keys: the name of one of the environment's `comparators`. */
  readonly comparator?: string | undefined;
  /** The order of the values of one key. */
  readonly duplicateComparator?: string | undefined;
  /** Writes through this handle do not wait for the disk. `sync` and `close` make them durable. */
  readonly deferredWrite?: boolean | undefined;
  /** Replaces the database's triggers. They stay, through closing and renaming, until the environment closes. */
  readonly triggers?: readonly Trigger[] | undefined;
}

/** The database if it exists. If not, it may be created, and its name is locked for that. */
export function* findForOpening(
  txn: Txn,
  catalog: DatabaseCatalog,
  name: string,
  { create }: CreateOptions,
  exclusively: boolean,
): Steps<DatabaseState | undefined> {
  const state = yield* catalog.find(txn, name, exclusively ? 'exclusive' : 'shared');
  if (state && create === 'exclusive') throw databaseExists(name);
  if (!state && !create) throw noSuchDatabase(name);
  return state ?? (yield* catalog.find(txn, name, 'exclusive'));
}

export function checkUnchanged(what: DatabaseState | string, option: string, stored: unknown, asked: unknown): void {
  if (asked === undefined || asked === stored) return;
  const was = stored === undefined ? 'without' : `with ${JSON.stringify(stored)} as`;
  throw new EngineError(
    'INVALID_ARGUMENT',
    `The ${what.toString()} was created ${was} "${option}", which cannot change.`,
  );
}

export const comparatorName = satisfying<string>(
  `a name in the environment's "comparators", of at most ${MAX_COMPARATOR_NAME_BYTES} bytes`,
  (name) => typeof name === 'string' && Buffer.byteLength(name) <= MAX_COMPARATOR_NAME_BYTES,
);

export function* openHandle(
  txn: Txn,
  afterwards: Steps<void>[],
  catalog: DatabaseCatalog,
  name: string,
  options: DatabaseOptions,
): Steps<Handle> {
  const { duplicates, comparator, duplicateComparator, deferredWrite = false, triggers } = options;
  checkTriggers(triggers ?? []);
  const readOnly = options.readOnly === true || txn.context.settings.current.readOnly;
  let state = yield* findForOpening(txn, catalog, name, options, triggers !== undefined);
  const created = !state;
  if (!state) {
    if (readOnly)
      throw new EngineError('READ_ONLY', `Cannot create ${JSON.stringify(name)} while opening it read-only.`);
    if (duplicateComparator !== undefined && !duplicates) {
      throw new EngineError('INVALID_ARGUMENT', '"duplicateComparator" needs "duplicates".');
    }
    state = yield* catalog.create(txn, name, { duplicates: Boolean(duplicates), comparator, duplicateComparator });
  }
  if (state.primary) {
    throw new EngineError(
      'INVALID_ARGUMENT',
      `Open the secondary ${state.toString()} through ${state.primary.toString()}.`,
    );
  }
  for (const option of ['duplicates', 'comparator', 'duplicateComparator'] as const) {
    checkUnchanged(state, option, state.descriptor[option], options[option]);
  }
  // No handle is given out while the open triggers of another are running.
  if (state.triggers.length > 0) yield* catalog.find(txn, name, 'exclusive');
  const wasWritable = state.writableHandles > 0;
  const handle = new Handle(txn.context, state, readOnly, deferredWrite);
  txn.endings.push((applied) => applied || handle.invalidate());
  const added = triggers ? replaceTriggers(txn, afterwards, state, [...triggers]) : [];
  const opened = wasWritable ? added : readOnly ? [] : state.triggers;
  if (created) afterwards.push(state.announce(txn, 'open', { created }));
  else afterwards.push(fire(opened, 'open', { database: name, transaction: txn, created }));
  return handle;
}

/** Returns those that are new. A trigger is known by its name. */
function replaceTriggers(
  txn: Txn,
  afterwards: Steps<void>[],
  state: DatabaseState,
  triggers: readonly Trigger[],
): Trigger[] {
  const before = state.triggers;
  const missingFrom = (list: readonly Trigger[]) => (trigger: Trigger) =>
    !list.some(({ name }) => name === trigger.name);
  const added = triggers.filter(missingFrom(before));
  const event = { database: state.name, transaction: txn };
  afterwards.push(fire(before.filter(missingFrom(triggers)), 'dropped', event), fire(added, 'added', event));
  state.triggers = triggers;
  txn.endings.push((applied) => applied || (state.triggers = before));
  return added;
}
