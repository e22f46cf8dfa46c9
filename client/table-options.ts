// The options of a table's methods, and their readers.
import type { TableLimits, Ttl } from '../model/table.js';
import {
  anything,
  atMostOne,
  flag,
  listOf,
  misfit,
  type Rule,
  type Rules,
  required,
  satisfying,
  shape,
  text,
  whole,
} from '../runtime/known-options.js';
import {
  DELETE_CONDITIONS,
  limits,
  oneCondition,
  PAGE,
  PUT_CONDITIONS,
  putOrDelete,
  READ,
  REQUEST,
  reader,
  ttl,
  WRITE,
} from './option-rules.js';
import type {
  DeleteConditions,
  InBatch,
  PageOptions,
  PutConditions,
  ReadOptions,
  RequestOptions,
  WriteOptions,
} from './options.js';

export type Row = Record<string, unknown>;

export interface PutOptions extends PutConditions {
  /** `'table'` is the table's default. Without this, a new row takes that and an existing one keeps its expiry. */
  readonly ttl?: Ttl | 'table' | undefined;
  /** In place of `ttl`, for copying a row: the `expiresMs` that it was read with, or 0 for never. */
  readonly expiresMs?: number | undefined;
  /** Refuse a row that lacks a column. A field that the table lacks is always refused. */
  readonly exactMatch?: boolean | undefined;
  /** Take the row's own value for a GENERATED ALWAYS column, for copying a row. */
  readonly overrideIdentity?: boolean | undefined;
  /** Any JSON value. It belongs to this write: a later one without any removes it. */
  readonly metadata?: unknown;
}

export interface DeleteOptions extends DeleteConditions {
  /** Any JSON value, for change streams to show. */
  readonly metadata?: unknown;
}

export type RowWrite<R = Row> = InBatch &
  (
    | (({ readonly put: R; readonly table?: undefined } | { readonly put: object; readonly table: string }) &
        PutOptions)
    | ((
        | { readonly delete: Partial<R>; readonly table?: undefined }
        | { readonly delete: object; readonly table: string }
      ) &
        DeleteOptions)
  );

/** Bounds on the key column or index field that follows those given a value. */
export interface FieldRange {
  readonly field: string;
  readonly start?: { readonly value: unknown; readonly inclusive: boolean } | undefined;
  readonly end?: { readonly value: unknown; readonly inclusive: boolean } | undefined;
}

export interface ScanOptions extends ReadOptions, PageOptions {
  /** Go in this index's order instead of the primary key's. */
  readonly index?: string | undefined;
  /** Values for leading columns of the primary key, or leading fields of the index. */
  readonly key?: object | undefined;
  readonly range?: FieldRange | undefined;
  readonly reverse?: boolean | undefined;
}

export interface MultiDeleteOptions extends Pick<DeleteOptions, 'metadata'>, WriteOptions {
  readonly range?: FieldRange | undefined;
}

export interface UsageOptions extends RequestOptions {
  readonly startMs?: number | undefined;
  readonly endMs?: number | undefined;
}

const fields = satisfying<object>('an object', (value) => typeof value === 'object' && value !== null);

const PUT: Rules<PutOptions> = {
  ...PUT_CONDITIONS,
  ttl: (value) => (value === 'table' ? value : ttl(value)),
  expiresMs: whole(0),
  exactMatch: flag,
  overrideIdentity: flag,
  metadata: anything,
};

function putAgrees(options: PutOptions): void {
  oneCondition(options);
  atMostOne(options, 'ttl', 'expiresMs');
}

const DELETE: Rules<DeleteOptions> = { ...DELETE_CONDITIONS, metadata: anything };

type Placed = InBatch & { readonly table?: string | undefined };
const IN_BATCH: Rules<Placed> = { table: text, abortIfUnsuccessful: flag };

const write = putOrDelete(
  shape<PutOptions & Placed & { put: object }>({ ...PUT, ...IN_BATCH, put: required(fields) }, putAgrees),
  shape<DeleteOptions & Placed & { delete: object }>({ ...DELETE, ...IN_BATCH, delete: required(fields) }),
);

const bound = shape<NonNullable<FieldRange['start']>>({ value: required(anything), inclusive: required(flag) });

const range: Rule<FieldRange> = shape<FieldRange>(
  { field: required(text), start: bound, end: bound },
  ({ start, end }) => start ?? end ?? misfit('needs a start, an end or both'),
);

/** @internal */
export const given = {
  get: reader('get', shape<ReadOptions>(READ)),
  put: reader('put', shape<PutOptions & WriteOptions>({ ...PUT, ...WRITE }, putAgrees)),
  delete: reader('delete', shape<DeleteOptions & WriteOptions>({ ...DELETE, ...WRITE })),
  writes: reader('batch', listOf(write), 'writes'),
  batch: reader('batch', shape<WriteOptions>(WRITE)),
  multiDelete: reader('multiDelete', shape<MultiDeleteOptions>({ ...WRITE, range, metadata: anything })),
  scan: reader('scan', shape<ScanOptions>({ ...READ, ...PAGE, index: text, key: fields, range, reverse: flag })),
  limits: reader<Partial<TableLimits>>('setLimits', limits, 'limits'),
  usage: reader('usage', shape<UsageOptions>({ ...REQUEST, startMs: whole(0), endMs: whole(0) })),
};
