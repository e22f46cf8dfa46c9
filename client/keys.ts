// Keys and values outside any table.
import { KVStoreError } from '../model/errors.js';
import { type KeyPath, parseKeyPath } from '../model/key-path.js';
import { checkKeyRange, type KeyRange, parseKeyRange } from '../model/key-range.js';
import { partitionOfKeyPath } from '../model/partitioning.js';
import type { Ttl } from '../model/table.js';
import type * as wire from '../proto/gen/kvstore/v1/keys.js';
import type { DeleteConditions, PageOptions, PutConditions, ReadOptions, WriteOptions } from './options.js';
import { type BatchResult, pageOf, Results, type Stamps, type WriteResult } from './results.js';
import type { Session } from './session.js';
import type { Route } from './transport/router.js';
import { wellFormed } from './values.js';
import { consistencyToWire, DEPTH, RETURN_PREVIOUS, ttlToWire } from './wire/policies.js';
import { batchResultOf, putCondition, versionCondition, writeResultOf } from './wire/writes.js';

/** Its components, or its string form: `/major/path/-/minor/path`. */
export type Key = string | { readonly major: readonly string[]; readonly minor?: readonly string[] | undefined };

export interface Entry extends Stamps {
  readonly key: KeyPath;
  readonly value: Buffer;
}

export interface KeyPutOptions extends PutConditions {
  readonly ttl?: Ttl | undefined;
}

export type KeyWrite = { readonly abortIfUnsuccessful?: boolean | undefined } & (
  | ({ readonly put: Key; readonly value: Uint8Array | string } & KeyPutOptions)
  | ({ readonly delete: Key } & DeleteConditions)
);

export interface KeySelection {
  /** Bounds on the component that follows the parent, or their string form, such as `I/alpha/beta/E`. */
  readonly range?: KeyRange | string | undefined;
  /** The parent and its descendants by default. */
  readonly depth?: 'parent-and-descendants' | 'parent-and-children' | 'descendants' | 'children' | undefined;
}

export interface KeyScanOptions extends KeySelection, ReadOptions, PageOptions {
  readonly reverse?: boolean | undefined;
}

export class Keys {
  readonly #session: Session;

  /** @internal */
  constructor(session: Session) {
    this.#session = session;
  }

  async get(key: Key, options: ReadOptions = {}): Promise<Entry | undefined> {
    const consistency = this.#session.consistency(options);
    const request = { key: keyOf(key), consistency: consistencyToWire(consistency) };
    const { entry } = await this.#session.send('keyGet', request, routeOf(request.key, consistency), options);
    return entry && entryOf(entry);
  }

  /** A string is stored as UTF-8. */
  async put(
    key: Key,
    value: Uint8Array | string,
    options: KeyPutOptions & WriteOptions = {},
  ): Promise<WriteResult<Entry>> {
    const request = putOf(key, value, options);
    request.durability = this.#session.durability(options);
    return writeResultOf(await this.#session.send('keyPut', request, routeOf(request.key), options), options, entryOf);
  }

  async delete(key: Key, options: DeleteConditions & WriteOptions = {}): Promise<WriteResult<Entry>> {
    const request = deleteOf(key, options);
    request.durability = this.#session.durability(options);
    const response = await this.#session.send('keyDelete', request, routeOf(request.key), options);
    return writeResultOf(response, options, entryOf);
  }

  /** Atomic. The keys must share their major path. */
  async batch(writes: readonly KeyWrite[], options: WriteOptions = {}): Promise<BatchResult<Entry>> {
    const request: wire.KeyBatchRequest = {
      writes: writes.map((write) => ({
        operation:
          'put' in write
            ? { $case: 'put', value: putOf(write.put, write.value, write) }
            : { $case: 'delete', value: deleteOf(write.delete, write) },
        abortIfUnsuccessful: write.abortIfUnsuccessful ?? false,
        continueIfUnsuccessful: write.abortIfUnsuccessful === false,
      })),
      durability: this.#session.durability(options),
      requestId: undefined,
    };
    const route = routeOf(request.writes[0]?.operation?.value.key);
    const response = await this.#session.send('keyBatch', request, route, options);
    return batchResultOf(response, (result, i) => writeResultOf(result, writes[i] as KeyWrite, entryOf));
  }

  /** Atomically deletes the keys under a parent that has a whole major path, and gives their number. */
  async multiDelete(parent: Key, options: KeySelection & WriteOptions = {}): Promise<number> {
    const selection = selectionOf(parent, options);
    const request = { selection, durability: this.#session.durability(options), requestId: undefined };
    return (await this.#session.send('keyMultiDelete', request, routeOf(selection.parent), options)).deleted;
  }

  /** The keys under a parent that has a whole major path, in order. Each page is one atomic read. */
  multiGet(parent: Key, options: KeyScanOptions = {}): Results<Entry> {
    return this.#read('keyMultiGet', parent, options);
  }

  /** The keys of the whole store, or those whose major path starts with the parent's, in order. */
  scan(options: KeyScanOptions & { readonly parent?: Key | undefined } = {}): Results<Entry> {
    return this.#read('keyScan', options.parent, options);
  }

  #read(method: 'keyMultiGet' | 'keyScan', parent: Key | undefined, options: KeyScanOptions): Results<Entry> {
    return new Results(options.continuation, async (continuation) => {
      const { reverse = false, pageSize: limit = 0 } = options;
      const selection = selectionOf(parent, options);
      const consistency = this.#session.consistency(options);
      const request = { selection, reverse, limit, continuation, consistency: consistencyToWire(consistency) };
      const route = routeOf(method === 'keyMultiGet' ? selection.parent : undefined, consistency);
      const response = await this.#session.send(method, request, route, options);
      return pageOf(response.entries.map(entryOf), response.continuation);
    });
  }
}

function keyOf(key: Key): wire.Key {
  const { major, minor = [] } = typeof key === 'string' ? parseKeyPath(key) : { ...key };
  const isPath = (path: unknown) => Array.isArray(path) && path.every((component) => typeof component === 'string');
  if (isPath(major) && isPath(minor)) return { major: major.map(wellFormed), minor: minor.map(wellFormed) };
  throw new KVStoreError(
    'INVALID_ARGUMENT',
    'A key is a string such as /a/b/-/c, or { major, minor } with arrays of strings.',
  );
}

function routeOf(key: wire.Key | undefined, consistency?: Route['consistency']): Route {
  return { partition: key && ((partitions) => partitionOfKeyPath(key, partitions)), consistency };
}

function putOf(key: Key, value: Uint8Array | string, options: KeyPutOptions): wire.KeyPutRequest {
  if (typeof value !== 'string' && !(value instanceof Uint8Array)) {
    throw new KVStoreError('INVALID_ARGUMENT', 'The value of a key is a Uint8Array or a string.');
  }
  return {
    key: keyOf(key),
    // Copied, so that a retry sends what the first attempt did.
    value: Buffer.from(value),
    condition: putCondition(options),
    returnPrevious: RETURN_PREVIOUS.optional(options.returnPrevious),
    ttl: options.ttl && ttlToWire(options.ttl),
    durability: undefined,
    requestId: undefined,
  };
}

function deleteOf(key: Key, options: DeleteConditions): wire.KeyDeleteRequest {
  return {
    key: keyOf(key),
    condition: versionCondition(options),
    returnPrevious: RETURN_PREVIOUS.optional(options.returnPrevious),
    durability: undefined,
    requestId: undefined,
  };
}

function selectionOf(parent: Key | undefined, { range, depth }: KeySelection): wire.KeySelection {
  const bounds = typeof range === 'string' ? parseKeyRange(range) : range && checkKeyRange(range);
  return {
    parent: parent === undefined ? undefined : keyOf(parent),
    range: bounds && { start: bounds.start, end: bounds.end },
    depth: DEPTH.optional(depth),
  };
}

const entryOf = (entry: wire.Entry): Entry => ({
  ...entry,
  key: entry.key as KeyPath,
  expiresMs: entry.expiresMs || undefined,
});
