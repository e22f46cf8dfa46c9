// Operations on raw keys, whose values are bytes that the store does not look into.
import { KVStoreError } from '../../../model/errors.js';
import { decodeKeyPath, encodeKeyPath } from '../../../model/key-order.js';
import type { KeyPath } from '../../../model/key-path.js';
import { checkLimit, LIMITS } from '../../../model/limits.js';
import { partitionOfRawKey } from '../../../model/partitioning.js';
import { type Awaitable, andThen } from '../../../runtime/awaitable.js';
import type {
  BatchResult,
  KeyDelete,
  KeyEntry,
  KeyOperations,
  KeyPut,
  KeySelection,
  Page,
  Paging,
  ReadContext,
  Routed,
  WriteContext,
  WriteResult,
} from '../interfaces/operations.js';
import { RAW_KEYS } from '../stored/databases.js';
import { checkTtl, expiryOf } from '../stored/expiry.js';
import { hasDepth, rawKeySpan } from '../stored/key-span.js';
import { packRecord, StoredRecord } from '../stored/stored-record.js';
import {
  checkCondition,
  deleteSpan,
  type OperationContext,
  readPoint,
  type SpanDelete,
  writePoints,
} from './operation-context.js';
import { checkBatchLength, type PointWrite, soleResult, type WriteScope } from './point-writes.js';
import { scanStore } from './store-scan.js';

export class RawKeys implements KeyOperations {
  readonly #context: OperationContext;

  constructor(context: OperationContext) {
    this.#context = context;
  }

  get(path: KeyPath, options: ReadContext): Routed<StoredRecord | undefined> {
    const key = checkedKey(path);
    return this.#routed(key, (partition) =>
      andThen(readPoint(this.#context, partition, RAW_KEYS, key, options), (bytes) => bytes && new StoredRecord(bytes)),
    );
  }

  write(request: KeyPut | KeyDelete, options: WriteContext): Routed<WriteResult<StoredRecord>> {
    const write = new KeyWrite(request);
    return this.#routed(write.key, (partition) =>
      andThen(writePoints(this.#context, partition, [write], options), soleResult),
    );
  }

  batch(requests: readonly (KeyPut | KeyDelete)[], options: WriteContext): Routed<BatchResult<StoredRecord>> {
    checkBatchLength(requests.length);
    const writes = requests.map((request) => new KeyWrite(request));
    const majors = requests.map(({ key }) => encodeKeyPath({ major: key.major, minor: [] }));
    const first = majors[0] as Buffer;
    const odd = majors.findIndex((major) => !major.equals(first));
    if (odd >= 0) {
      throw new KVStoreError(
        'INVALID_ARGUMENT',
        `Operation ${odd} has another major path than the first. A batch is atomic within one.`,
      );
    }
    return this.#routed(first, (partition) => writePoints(this.#context, partition, writes, options));
  }

  multiDelete(selection: KeySelection, options: WriteContext): Routed<number> {
    const parent = checkedKey(wholeMajorPath(selection));
    const { span, minComponents, maxComponents } = selected(selection, 'minor');
    const remove: SpanDelete['remove'] = ({ writer }, key) => {
      const chosen = hasDepth(key, minComponents, maxComponents);
      if (chosen) writer.delete(RAW_KEYS, key);
      return chosen;
    };
    return this.#routed(parent, (partition) =>
      deleteSpan(this.#context, partition, { database: RAW_KEYS, span, keysOnly: () => true, remove }, options),
    );
  }

  async multiGet(selection: KeySelection & Paging, options: ReadContext): Promise<Page<KeyEntry>> {
    const parent = checkedKey(wholeMajorPath(selection));
    return await this.#scan(
      selection,
      'minor',
      partitionOfRawKey(parent, this.#context.states.applied.partitions),
      options,
    );
  }

  async scan(selection: KeySelection & Paging, options: ReadContext): Promise<Page<KeyEntry>> {
    if (selection.parent?.minor.length) {
      throw new KVStoreError(
        'INVALID_ARGUMENT',
        "A scan's parent key has no minor path. Use multi-get for the keys under one.",
      );
    }
    return await this.#scan(selection, 'major', undefined, options);
  }

  async #scan(
    selection: KeySelection & Paging,
    next: 'major' | 'minor',
    partition: number | undefined,
    options: ReadContext,
  ) {
    const source = { tableId: 0, indexId: 0, partition, ...selected(selection, next) };
    const { items, continuation } = await scanStore(this.#context, source, selection, options);
    return {
      items: items.map(({ key, value }) => ({ key: decodeKeyPath(key), record: new StoredRecord(value) })),
      continuation,
    };
  }

  #routed<T>(key: Buffer, run: (partition: number) => Awaitable<T>): Routed<T> {
    const state = this.#context.states.applied;
    const partition = partitionOfRawKey(key, state.partitions);
    return { shard: state.ownerOf(partition), run: () => run(partition) };
  }
}

class KeyWrite implements PointWrite<StoredRecord> {
  readonly database = RAW_KEYS;
  readonly generated = undefined;
  readonly request: KeyPut | KeyDelete;
  readonly key: Buffer;
  readonly sizeBytes: number;

  constructor(request: KeyPut | KeyDelete) {
    checkCondition(request.kind, request.condition);
    this.request = request;
    this.key = checkedKey(request.key);
    this.sizeBytes = request.kind === 'put' ? request.value.length : 0;
    checkLimit(this.sizeBytes, LIMITS.rowBytes, 'The value', 'bytes', 'ROW_SIZE');
    if (request.kind === 'put' && request.ttl) checkTtl(request.ttl);
  }

  bind(): void {}

  open(bytes: Buffer): StoredRecord {
    return new StoredRecord(bytes);
  }

  apply({ writer, origin, nowMs }: WriteScope, previous: StoredRecord | undefined): StoredRecord | undefined {
    const { request, key } = this;
    if (request.kind === 'delete') {
      writer.delete(RAW_KEYS, key);
      return undefined;
    }
    const expiresAtMs = request.ttl ? expiryOf(request.ttl, nowMs) : (previous?.expiresAtMs ?? 0);
    const stamp = { origin, modifiedMs: nowMs, createdMs: previous?.createdMs ?? nowMs, expiresAtMs };
    const record = new StoredRecord(packRecord(stamp, request.value));
    writer.putKey(key, record);
    return record;
  }
}

function checkedKey(path: KeyPath): Buffer {
  if (path.major.length === 0) throw new KVStoreError('INVALID_ARGUMENT', 'A key needs at least one major component.');
  const key = encodeKeyPath(path);
  checkLimit(key.length, LIMITS.keyBytes, 'The key', 'bytes', 'KEY_SIZE');
  return key;
}

function wholeMajorPath({ parent }: KeySelection): KeyPath {
  if (!parent) throw new KVStoreError('INVALID_ARGUMENT', 'Give a parent key with a whole major path.');
  return parent;
}

function selected({ parent = { major: [], minor: [] }, range, depth }: KeySelection, next: 'major' | 'minor') {
  const own = parent.major.length + parent.minor.length;
  return {
    span: rawKeySpan(parent, next, range),
    minComponents: depth === 'children' || depth === 'descendants' ? own + 1 : 0,
    maxComponents: depth === 'children' || depth === 'parent-and-children' ? own + 1 : 0,
  };
}
