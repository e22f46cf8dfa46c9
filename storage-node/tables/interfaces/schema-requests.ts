// Table and system requests, and what can be asked about tables. Every call works on any node.
import type { TableLimits, TableSchema, UsageSlice } from '../../../model/table.js';
import type { Operation } from '../../../model/operation.js';
import type { Actor } from '../actor.js';
import type { RequestId } from '../exactly-once.js';

export interface SchemaRequest {
  /** DDL, SHOW or DESCRIBE. Empty to change only the limits of `table`. */
  readonly statement: string;
  readonly defaultNamespace?: string | undefined;
  readonly table?: string | undefined;
  /** With CREATE TABLE, or with `table`. */
  readonly limits?: TableLimits | undefined;
  readonly requestId?: RequestId | undefined;
  /** Who sent it, on a secure store. */
  readonly user?: string | undefined;
  readonly actor?: Actor | undefined;
}

export interface SchemaOperation extends Operation {
  /** Who asked for it. Absent where that is not known, as on an open store. */
  readonly userIds?: readonly number[] | undefined;
  /** The table on which it builds an index. */
  readonly builtTableId?: number | undefined;
}

export type TableState = 'CREATING' | 'ACTIVE' | 'UPDATING' | 'DROPPING';

export interface TableInfo {
  readonly schema: TableSchema;
  readonly state: TableState;
  /** As DESCRIBE AS JSON gives it. */
  readonly json: string;
  /** A CREATE TABLE statement for the table as it is now. */
  readonly ddl: string;
}

export interface TableUsage {
  /** Oldest first. Minutes without any request are left out. */
  readonly slices: UsageSlice[];
  readonly storageBytes: number;
}

export interface SchemaRequests {
  /** Fails at once for a statement that cannot be carried out, and with TABLE_BUSY while another has its table. */
  submit(request: SchemaRequest, deadlineMs: number): Promise<SchemaOperation>;
  /** Answers as soon as the operation has ended, or after `waitMs`. NOT_FOUND a day after it ended. */
  status(id: string, waitMs: number, deadlineMs: number): Promise<SchemaOperation>;
  getTable(name: string, defaultNamespace: string | undefined, deadlineMs: number): Promise<TableInfo>;
  usage(table: TableSchema, span: { startMs: number; endMs: number }, deadlineMs: number): Promise<TableUsage>;
}
