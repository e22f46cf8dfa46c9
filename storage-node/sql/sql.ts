// SELECT, INSERT, UPSERT, UPDATE and DELETE, as the request layer calls them. Every call works on any node.
import type { Dialect } from '../../model/dialect.js';
import type { MapValue, Value } from '../../model/value.js';
import type { ReadContext, WriteContext } from '../tables/interfaces/operations.js';

export interface StatementSource {
  readonly statement: string;
  /** For table names that have none. */
  readonly namespace?: string | undefined;
  /** Our own when absent. It is the request's, and no part of a prepared statement. */
  readonly dialect?: Dialect | undefined;
}

export interface PreparedStatement {
  /** The statement and its namespace, and nothing else: it is compiled again wherever and whenever it runs. */
  readonly prepared: Buffer;
  readonly plan: string;
  /** Of a result row, as JSON. */
  readonly resultType: string;
  /** 0 if the query cannot be split. */
  readonly maxParts: number;
  /** In order: `$name`, or `?` for a positional one. */
  readonly variables: readonly string[];
  readonly writes: boolean;
}

export type Rounding = 'HALF_EVEN' | 'HALF_UP' | 'HALF_DOWN' | 'UP' | 'DOWN' | 'CEILING' | 'FLOOR' | 'UNNECESSARY';

/** How arithmetic on NUMBER values rounds. */
export interface MathContext {
  /** Significant digits, or 0 for exact results. */
  readonly precision: number;
  readonly rounding: Rounding;
  /** Only quotients are rounded. Everything else is exact. */
  readonly quotientsOnly?: boolean | undefined;
}

/** A limit that is absent or 0 is left to the store. */
export interface Query {
  /** A Buffer is the `prepared` of a prepared statement. */
  readonly source: StatementSource | Buffer;
  readonly dialect?: Dialect | undefined;
  /** By name, with or without the `$`, or as `#n` for the nth. Each is converted to its declared type. */
  readonly variables?: ReadonlyMap<string, Value> | undefined;
  readonly positional?: readonly Value[] | undefined;
  readonly continuation?: Buffer | undefined;
  /** The most rows in one page, or the most that an UPDATE may change. */
  readonly limit?: number | undefined;
  readonly maxReadBytes?: number | undefined;
  readonly maxWriteBytes?: number | undefined;
  readonly maxMemoryBytes?: number | undefined;
  readonly mathContext?: MathContext | undefined;
  /** Run only this part of the query. `number` starts at 1. */
  readonly part?: { readonly number: number; readonly of: number } | undefined;
  /** Stored with each row that the statement writes. */
  readonly metadata?: Value | undefined;
  /** A DELETE may answer before its end, as it also does under any of the limits above. */
  readonly stepwise?: boolean | undefined;
  /** The caller has no deadline, so each batch of a DELETE gets as long as the request had at its start. */
  readonly untimed?: boolean | undefined;
}

/** Each page of a statement that writes needs a request id of its own, and the same one when it is sent again. */
export type QueryContext = ReadContext & WriteContext;

export interface QueryPage {
  readonly rows: MapValue[];
  /** Absent on the last page. Any page may be short or empty. */
  readonly continuation: Buffer | undefined;
  readonly readBytes: number;
  readonly writtenBytes: number;
}

export interface Sql {
  prepare(source: StatementSource, deadlineMs: number): Promise<PreparedStatement>;
  execute(query: Query, context: QueryContext): Promise<QueryPage>;
  /** Adds the service that nodes call on each other. */
  register(): void;
  close(): void;
}
