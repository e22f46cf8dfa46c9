// The named databases of an environment. Each is a record in the catalog tree, so that creating, renaming, truncating
// and removing one commit or abort with the rest of a transaction.
import { EngineError } from '../../storage-node/engine/errors.js';
import { compareBytes } from '../../storage-node/engine/log/bytes.js';
import { showBytes } from '../locks/lock-report.js';
import { EVERYTHING, type LockMode, LockSpace, spanOfKey } from '../locks/lock-space.js';
import type { Space } from '../locks/locker.js';
import type { Context } from '../txn/context.js';
import { type Steps, wait } from '../txn/steps.js';
import { Changes, type Txn } from '../txn/txn.js';
import { DatabaseState } from './database-state.js';
import {
  CATALOG_TREE,
  type Comparators,
  type Descriptor,
  decodeDescriptor,
  encodeDescriptor,
  idOfTree,
  type Ordering,
} from './descriptor.js';

const MAX_NAME_BYTES = 1024;
const MAX_DATABASES = 100_000;

function keyOf(name: string): Buffer {
  const key = Buffer.from(typeof name === 'string' ? name : '');
  if (key.length > 0 && key.length <= MAX_NAME_BYTES && key.toString() === name) return key;
  throw new EngineError('INVALID_ARGUMENT', `The name of a database must be text of 1 to ${MAX_NAME_BYTES} bytes.`);
}

export const noSuchDatabase = (name: string) =>
  new EngineError('NOT_FOUND', `There is no database ${JSON.stringify(name)}.`);
export const databaseExists = (name: string) =>
  new EngineError('ALREADY_EXISTS', `The database ${JSON.stringify(name)} already exists.`);

export class DatabaseCatalog {
  /** By id. It includes those whose creation has yet to commit. */
  readonly states = new Map<number, DatabaseState>();
  private readonly space: Space = new LockSpace('the catalog', compareBytes, showBytes);
  private readonly changes = new Changes();
  private lastId = 0;

  private constructor(
    private readonly context: Context,
    private readonly comparators: Comparators,
  ) {}

  static async load(context: Context, comparators: Comparators): Promise<DatabaseCatalog> {
    const catalog = new DatabaseCatalog(context, comparators);
    // A primary is older than its secondaries.
    const entries = (await catalog.entries()).sort((a, b) => a.descriptor.id - b.descriptor.id);
    for (const { name, descriptor } of entries) catalog.add(name, descriptor);
    // Writers may have put entries into an index whose creation then failed. Its id is not used again.
    for (const tree of context.core.treeNames()) catalog.lastId = Math.max(catalog.lastId, idOfTree(tree) ?? 0);
    return catalog;
  }

  /** As committed, in order of name. */
  async entries(): Promise<{ name: string; descriptor: Descriptor }[]> {
    const everything = { maxRecords: MAX_DATABASES, maxBytes: Number.MAX_SAFE_INTEGER };
    const { records } = await this.context.core.range(CATALOG_TREE, everything);
    return records.map(({ key, value }) => ({ name: key.toString(), descriptor: decodeDescriptor(value) }));
  }

  /** Locks the name, whether or not a database has it. */
  *find(txn: Txn, name: string, mode: LockMode): Steps<DatabaseState | undefined> {
    const key = keyOf(name);
    yield* txn.lock(this.space, spanOfKey(key), mode);
    const stored = yield* wait(txn.reader.get(CATALOG_TREE, key));
    txn.checkOpen();
    return stored && this.states.get(decodeDescriptor(stored).id);
  }

  /** The name must be free and locked exclusively. */
  *create(txn: Txn, name: string, description: Ordering & Pick<Descriptor, 'index'>): Steps<DatabaseState> {
    this.context.checkWritable();
    if (this.states.size >= MAX_DATABASES)
      throw new EngineError('LIMIT_EXCEEDED', `An environment holds ${MAX_DATABASES} databases at most.`);
    const descriptor = { id: this.lastId + 1, ...description };
    this.store(txn, name, descriptor);
    const state = this.add(name, descriptor);
    txn.endings.push((applied) => applied || this.drop(state));
    // The primary's writers fill an index from the start. Any other database is out of reach until this commits.
    if (!state.primary) yield* state.lock(txn, EVERYTHING, 'exclusive');
    return state;
  }

  /** The name must be locked exclusively. */
  redescribe(txn: Txn, state: DatabaseState, descriptor: Descriptor): void {
    this.store(txn, state.name, descriptor);
    txn.endings.push((applied) => applied && (state.descriptor = descriptor));
  }

  *rename(txn: Txn, afterwards: Steps<void>[], name: string, newName: string): Steps<void> {
    const state = yield* this.claim(txn, name);
    checkUnused(state);
    if (yield* this.find(txn, newName, 'exclusive')) throw databaseExists(newName);
    txn.write(this.changes).delete(CATALOG_TREE, keyOf(name));
    this.store(txn, newName, state.descriptor);
    afterwards.push(state.announce(txn, 'rename', { newName }));
    state.name = newName;
    txn.endings.push((applied) => applied || (state.name = name));
  }

  *truncate(txn: Txn, afterwards: Steps<void>[], name: string): Steps<void> {
    const state = yield* this.claim(txn, name);
    if (state.primary) {
      throw new EngineError('INVALID_ARGUMENT', `The secondary ${state.toString()} is emptied only with its primary.`);
    }
    yield* this.empty(txn, state);
    for (const index of state.secondaries) yield* this.empty(txn, index);
    afterwards.push(state.announce(txn, 'truncate', {}));
  }

  *remove(txn: Txn, afterwards: Steps<void>[], name: string): Steps<void> {
    const state = yield* this.claim(txn, name);
    checkUnused(state);
    for (const index of state.secondaries) {
      // It may have been removed earlier in this transaction. Waiting for its name may also see a renaming undone.
      const indexName = index.name;
      if ((yield* this.find(txn, indexName, 'shared')) !== index && index.name === indexName) continue;
      throw new EngineError('IN_USE', `Remove the secondary ${index.toString()} before its primary.`);
    }
    yield* this.empty(txn, state);
    txn.write(this.changes).delete(CATALOG_TREE, keyOf(name));
    txn.endings.push((applied) => applied && this.drop(state));
    afterwards.push(state.announce(txn, 'remove', {}), state.announce(txn, 'dropped', {}));
  }

  /** Waits for every transaction that holds a lock in the database. */
  *empty(txn: Txn, state: DatabaseState): Steps<void> {
    yield* state.lock(txn, EVERYTHING, 'exclusive');
    txn.write(state.changes).removeDatabase(state.tree);
  }

  private *claim(txn: Txn, name: string): Steps<DatabaseState> {
    this.context.checkWritable();
    const state = yield* this.find(txn, name, 'exclusive');
    if (!state) throw noSuchDatabase(name);
    return state;
  }

  private store(txn: Txn, name: string, descriptor: Descriptor): void {
    txn.write(this.changes).put(CATALOG_TREE, keyOf(name), encodeDescriptor(descriptor));
  }

  private add(name: string, descriptor: Descriptor): DatabaseState {
    const primary = descriptor.index && this.states.get(descriptor.index.primaryId);
    const state = new DatabaseState(name, descriptor, this.comparators, primary);
    if (primary) primary.secondaries = [...primary.secondaries, state];
    this.states.set(descriptor.id, state);
    this.lastId = descriptor.id;
    return state;
  }

  private drop(state: DatabaseState): void {
    state.gone = true;
    for (const handle of state.handles) handle.invalidate();
    if (state.primary) state.primary.secondaries = state.primary.secondaries.filter((index) => index !== state);
    this.states.delete(state.descriptor.id);
  }
}

function checkUnused(state: DatabaseState): void {
  if (state.handles.size > 0) throw new EngineError('IN_USE', `Close the handles of ${state.toString()} first.`);
}
