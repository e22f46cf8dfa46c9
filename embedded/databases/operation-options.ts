// The options that a database's operations take, and their readers.
import {
  atLeast,
  defined,
  flag,
  mustBe,
  oneOf,
  type Rule,
  type Rules,
  required,
  satisfying,
  shape,
} from '../../runtime/known-options.js';
import type { PreloadOptions } from '../../storage-node/engine/core.js';
import { IN_TRANSACTION, operationReader, reader, setting } from '../option-rules.js';
import type { InTransaction } from '../txn/transaction.js';
import type { NewRecord } from './blind-puts.js';
import { type Bytes, isBytes } from './bytes.js';
import type { KeyRange } from './cursor-range.js';
import type { WriteOptions } from './handle.js';
import type { ReadOptions } from './reads.js';
import type { ExpiryOptions } from './writes.js';

export interface PutOptions extends WriteOptions, ExpiryOptions {
  /** `no-overwrite` writes only if the key has no record. `no-duplicate` writes only if it lacks this value. */
  readonly mode?: 'overwrite' | 'no-overwrite' | 'no-duplicate' | undefined;
}

export interface CursorOptions extends ReadOptions, KeyRange {
  /** Iterate from the high end. `next` and `previous` keep their meaning. */
  readonly reverse?: boolean | undefined;
  /** The most records that one iteration yields. */
  readonly limit?: number | undefined;
  /** Leave values empty, which saves reading them. Duplicates keep theirs. */
  readonly keysOnly?: boolean | undefined;
}

/** Picks one of a key's duplicates. It is refused if it is there but undefined, which would mean all of them. */
export interface WithValue {
  readonly value?: Bytes;
}

/** Each operation makes its own copy before it returns. */
export const bytes: Rule<Bytes> = (value) => (isBytes(value) ? value : mustBe('a string or a Uint8Array', value));

const READ: Rules<ReadOptions> = { ...IN_TRANSACTION, isolation: setting('isolation'), forUpdate: flag };
export const WRITE: Rules<WriteOptions> = { ...IN_TRANSACTION, sync: setting('sync') };
const EXPIRY: Rules<ExpiryOptions> = { ttlMs: atLeast(0), expiresAtMs: atLeast(0) };
const VALUE: Rules<WithValue> = { value: defined(bytes) };

export const given = {
  get: operationReader<ReadOptions>('get', READ),
  has: operationReader<ReadOptions & WithValue>('has', { ...READ, ...VALUE }),
  count: operationReader<ReadOptions>('count', READ),
  join: operationReader<ReadOptions>('join', READ),
  cursor: operationReader<CursorOptions>('cursor', {
    ...READ,
    from: bytes,
    fromExclusive: flag,
    to: bytes,
    toInclusive: flag,
    key: defined(bytes),
    prefix: bytes,
    reverse: flag,
    limit: satisfying(
      'a whole number',
      (value) => typeof value === 'number' && value >= 0 && Math.floor(value) === value,
    ),
    keysOnly: flag,
  }),
  put: operationReader<PutOptions>('put', {
    ...WRITE,
    ...EXPIRY,
    mode: oneOf('overwrite', 'no-overwrite', 'no-duplicate'),
  }),
  putMany: operationReader<WriteOptions & ExpiryOptions>('putMany', { ...WRITE, ...EXPIRY }),
  record: reader(
    'putMany',
    shape<NewRecord>({ key: required(bytes), value: required(bytes), expiresAtMs: atLeast(0) }),
    'record',
  ),
  update: reader('update', shape<ExpiryOptions>(EXPIRY)),
  delete: operationReader<WriteOptions>('delete', WRITE),
  deleteValue: operationReader<WriteOptions & WithValue>('delete', { ...WRITE, ...VALUE }),
  demoteLock: operationReader<InTransaction & { readonly value?: Bytes | undefined }>('demoteLock', {
    ...IN_TRANSACTION,
    value: bytes,
  }),
  removeSequence: operationReader<WriteOptions>('removeSequence', WRITE),
  preload: reader('preload', shape<PreloadOptions>({ values: flag, maxBytes: atLeast(0), maxMs: atLeast(0) })),
  scanInDiskOrder: reader('scanInDiskOrder', shape<{ readonly keysOnly?: boolean | undefined }>({ keysOnly: flag })),
};
