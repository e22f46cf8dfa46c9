// What running a corpus needs from a protocol.
import type { MapValue, Value } from '../../model/value.js';

/** By `$name`, or by position. */
export type Variables = Record<string, Value> | Value[];

export interface Driver {
  /** The protocol has no FLOAT, and sends one as the DOUBLE of the same value. */
  readonly widensFloats: boolean;
  /** Runs a table or system statement to its end, and gives its output. */
  execute(statement: string): Promise<string>;
  put(table: string, row: MapValue, metadata: Value | undefined): Promise<unknown>;
  /** Gives all the rows, as JSON texts. */
  query(statement: string, variables: Variables | undefined, pageSize: number | undefined): PromiseLike<string[]>;
  /** Whether the error finds fault with the statement, as against that of a store that broke or lacks a feature. */
  isRefusal(error: unknown): boolean;
}
