// Keys and values outside any table.
import { types } from 'node:util';
import { type KeyPath, parseKeyPath } from '../model/key-path.js';
import { boundsOf, checkKeyRange, type KeyBound, type KeyRange, parseKeyRange } from '../model/key-range.js';
import { partitionOfKeyPath } from '../model/partitioning.js';
import type { Ttl } from '../model/table.js';
import type * as wire from '../proto/gen/kvstore/v1/keys.js';
import {
  defined,
  flag,
  listOf,
  mustBe,
  oneOf,
  type Rule,
  type Rules,
  required,
  shape,
  text,
} from '../runtime/known-options.js';
import {
  DELETE_CONDITIONS,
  oneCondition,
  PAGE,
  PUT_CONDITIONS,
  putOrDelete,
  READ,
  reader,
  ttl,
  WRITE,
} from './option-rules.js';
import type { DeleteConditions, InBatch, PageOptions, PutConditions, ReadOptions, WriteOptions } from './options.js';
import { type BatchResult, lazyResults, pageOf, type Results, type Stamps, type WriteResult } from './results.js';
import type { Session } from './session.js';
import type { Route } from './transport/router.js';
import { consistencyToWire, DEPTH, RETURN_PREVIOUS, ttlToWire } from '../rpc/policies.js';
import { batchResultOf, onFailureOf, putCondition, versionCondition, writeResultOf } from './wire/writes.js';

/** Its components, or its string form: `/major/path/-/minor/path`. */
export type Key = string | { readonly major: readonly string[]; readonly minor?: readonly string[] };

export interface Entry extends Stamps {
  readonly key: KeyPath;
  readonly value: Buffer;
}

export interface KeyPutOptions extends PutConditions {
  readonly ttl?: Ttl | undefined;
}

export type KeyWrite = InBatch &
  (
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

type Parent = { readonly parent?: Key | undefined };

const components = shape<Exclude<Key, string>>({ major: required(listOf(text)), minor: defined(listOf(text)) });

const path: Rule<KeyPath> = (key) => {
  if (typeof key === 'string') return parseKeyPath(text(key));
  if (typeof key !== 'object' || Array.isArray(key)) mustBe('a string such as /a/b/-/c, or { major, minor }', key);
  const { major, minor = [] } = components(key);
  return { major, minor };
};

/** A copy, so that a retry sends what the first attempt did. */
const bytes: Rule<Buffer> = (value) => {
  if (typeof value === 'string') return Buffer.from(text(value));
  return types.isUint8Array(value) ? Buffer.from(value) : mustBe('a Uint8Array or a string', value);
};

const bound = shape<KeyBound>({ value: required(text), inclusive: required(flag) });
const bounds = shape<KeyRange>({ start: bound, end: bound, prefix: flag });

const PUT: Rules<KeyPutOptions> = { ...PUT_CONDITIONS, ttl };
const SELECTION: Rules<KeySelection> = {
  range: (range) => (typeof range === 'string' ? text(range) : bounds(range)),
  depth: oneOf(...DEPTH.choices),
};
const SCAN: Rules<KeyScanOptions> = { ...SELECTION, ...READ, ...PAGE, reverse: flag };

const write = putOrDelete(
  shape<KeyPutOptions & InBatch & { put: KeyPath; value: Buffer }>(
    { ...PUT, abortIfUnsuccessful: flag, put: required(path), value: required(bytes) },
    oneCondition,
  ),
  shape<DeleteConditions & InBatch & { delete: KeyPath }>({
    ...DELETE_CONDITIONS,
    abortIfUnsuccessful: flag,
    delete: required(path),
  }),
);

const given = {
  key: reader('keys', path, 'key'),
  value: reader('keys.put', bytes, 'value'),
  get: reader('keys.get', shape<ReadOptions>(READ)),
  put: reader('keys.put', shape<KeyPutOptions & WriteOptions>({ ...PUT, ...WRITE }, oneCondition)),
  delete: reader('keys.delete', shape<DeleteConditions & WriteOptions>({ ...DELETE_CONDITIONS, ...WRITE })),
  writes: reader('keys.batch', listOf(write), 'writes'),
  batch: reader('keys.batch', shape<WriteOptions>(WRITE)),
  multiDelete: reader('keys.multiDelete', shape<KeySelection & WriteOptions>({ ...SELECTION, ...WRITE })),
  multiGet: reader('keys.multiGet', shape<KeyScanOptions>(SCAN)),
  scan: reader('keys.scan', shape<KeyScanOptions & Parent>({ ...SCAN, parent: path })),
};

export class Keys {
  readonly #session: Session;

  /** @internal */
  constructor(session: Session) {
    this.#session = session;
  }

  async get(key: Key, options: ReadOptions = {}): Promise<Entry | undefined> {
    options = given.get(options);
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
    options = given.put(options);
    const request = putOf(keyOf(key), given.value(value), options);
    request.durability = this.#session.durability(options);
    return writeResultOf(await this.#session.send('keyPut', request, routeOf(request.key), options), options, entryOf);
  }

  async delete(key: Key, options: DeleteConditions & WriteOptions = {}): Promise<WriteResult<Entry>> {
    options = given.delete(options);
    const request = deleteOf(keyOf(key), options);
    request.durability = this.#session.durability(options);
    const response = await this.#session.send('keyDelete', request, routeOf(request.key), options);
    return writeResultOf(response, options, entryOf);
  }

  /** All or nothing. The keys must share their major path. */
  async batch(writes: readonly KeyWrite[], options: WriteOptions = {}): Promise<BatchResult<Entry>> {
    options = given.batch(options);
    const entries = given.writes(writes);
    const request: wire.KeyBatchRequest = {
      writes: entries.map((write) => ({
        operation:
          'put' in write
            ? { $case: 'put', value: putOf(write.put as wire.Key, write.value, write) }
            : { $case: 'delete', value: deleteOf(write.delete as wire.Key, write) },
        ...onFailureOf(write.abortIfUnsuccessful),
      })),
      durability: this.#session.durability(options),
      requestId: undefined,
    };
    const route = routeOf(request.writes[0]?.operation?.value.key);
    const response = await this.#session.send('keyBatch', request, route, options);
    return batchResultOf(response, (result, i) => writeResultOf(result, entries[i] as KeyWrite, entryOf));
  }

  /** Atomically deletes the keys under a parent that has a whole major path, and gives their number. */
  async multiDelete(parent: Key, options: KeySelection & WriteOptions = {}): Promise<number> {
    options = given.multiDelete(options);
    const selection = selectionOf(keyOf(parent), options);
    const request = { selection, durability: this.#session.durability(options), requestId: undefined };
    return (await this.#session.send('keyMultiDelete', request, routeOf(selection.parent), options)).deleted;
  }

  /** The keys under a parent that has a whole major path, in order. Each page is one atomic read. */
  multiGet(parent: Key, options: KeyScanOptions = {}): Results<Entry> {
    return this.#read('keyMultiGet', () => ({ ...given.multiGet(options), parent: keyOf(parent) }));
  }

  /** The keys of the whole store, or those whose major path starts with the parent's, in order. */
  scan(options: KeyScanOptions & Parent = {}): Results<Entry> {
    return this.#read('keyScan', () => given.scan(options));
  }

  #read(method: 'keyMultiGet' | 'keyScan', checked: () => KeyScanOptions & Parent): Results<Entry> {
    return lazyResults(() => {
      const options = checked();
      const { parent, reverse = false, pageSize: limit = 0 } = options;
      const selection = selectionOf(parent as wire.Key | undefined, options);
      const consistency = this.#session.consistency(options);
      const request = { selection, reverse, limit, consistency: consistencyToWire(consistency) };
      const route = routeOf(method === 'keyMultiGet' ? selection.parent : undefined, consistency);
      const fetch = async (continuation: Buffer) => {
        const response = await this.#session.send(method, { ...request, continuation }, route, options);
        return pageOf(response.entries.map(entryOf), response.continuation);
      };
      return { start: options.continuation, fetch };
    });
  }
}

const keyOf = (key: Key) => given.key(key) as wire.Key;

function routeOf(key: wire.Key | undefined, consistency?: Route['consistency']): Route {
  return { partition: key && ((partitions) => partitionOfKeyPath(key, partitions)), consistency };
}

function putOf(key: wire.Key, value: Buffer, options: KeyPutOptions): wire.KeyPutRequest {
  return {
    key,
    value,
    condition: putCondition(options),
    returnPrevious: RETURN_PREVIOUS.optional(options.returnPrevious),
    ttl: options.ttl && ttlToWire(options.ttl),
    durability: undefined,
    requestId: undefined,
  };
}

function deleteOf(key: wire.Key, options: DeleteConditions): wire.KeyDeleteRequest {
  return {
    key,
    condition: versionCondition(options),
    returnPrevious: RETURN_PREVIOUS.optional(options.returnPrevious),
    durability: undefined,
    requestId: undefined,
  };
}

function selectionOf(parent: wire.Key | undefined, { range, depth }: KeySelection): wire.KeySelection {
  const bounds = typeof range === 'string' ? parseKeyRange(range) : range && checkKeyRange(range);
  return {
    parent,
    range: bounds && boundsOf(bounds),
    depth: DEPTH.optional(depth),
  };
}

const entryOf = (entry: wire.Entry): Entry => ({
  ...entry,
  key: entry.key as KeyPath,
  expiresMs: entry.expiresMs || undefined,
});
