// What running a corpus needs from a protocol.
import type { MapValue, Value } from '../../model/value.js';

/** By `$name`, or by position. */
export type Variables = Record<string, Value> | Value[];

export interface Driver {
  /** The protocol has no FLOAT, and sends one as the DOUBLE of the same value. */
  readonly widensFloats: boolean;
  /** Timestamps come with a Z, which the corpus leaves out. */
  readonly namesZone: boolean;
  /** Runs a table or system statement to its end, and gives its output. */
  execute(statement: string): Promise<string>;
  /** Gives all the rows, as JSON texts. */
  query(statement: string, variables: Variables | undefined, pageSize: number | undefined): PromiseLike<string[]>;
  /** Whether the error finds fault with the statement, as against that of a store that broke or lacks a feature. */
  isRefusal(error: unknown): boolean;
}

/** The rows of a corpus count on the lenient rules of Oracle's put, so they go in through its port. */
export interface Loader extends Driver {
  put(table: string, row: MapValue, metadata: Value | undefined): Promise<unknown>;
}
