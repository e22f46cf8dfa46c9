// Table and system statements, parsed. Table names are as written: `[namespace:]name`.
import type { Counter, Identity, IndexDefinition, Ttl } from '../../../model/table.js';
import type { Field } from '../../../model/type.js';

/** What was written of an identity. `null` is NO MINVALUE or NO MAXVALUE. */
export interface IdentityClause {
  readonly when: Identity['when'];
  readonly start?: bigint;
  readonly increment?: bigint;
  readonly min?: bigint | null;
  readonly max?: bigint | null;
  readonly cache?: number;
  readonly cycle?: boolean;
}

export type Modifier =
  | { readonly kind: 'identity'; readonly identity: IdentityClause }
  | { readonly kind: 'uuid'; readonly generated: boolean }
  /** Each path starts below the column, and is empty for the column itself. */
  | { readonly kind: 'counters'; readonly counters: readonly Counter[] };

export interface ColumnDefinition {
  readonly field: Field;
  readonly modifier?: Modifier | undefined;
}

/** Field names, with `[]` for an array's elements and `values()` for a map's. */
export type FieldPath = readonly string[];

export type ColumnChange =
  /** `record` is empty for the row itself. */
  | { readonly kind: 'add'; readonly record: FieldPath; readonly column: ColumnDefinition }
  | { readonly kind: 'drop'; readonly path: FieldPath }
  /** With no modifier, it drops the identity. */
  | { readonly kind: 'modify'; readonly path: FieldPath; readonly modifier: Modifier | undefined };

export interface TableOptions {
  readonly ttl?: Ttl | undefined;
  readonly beforeImageTtl?: Ttl | undefined;
  readonly frozen?: boolean;
}

export interface CreateTable {
  readonly kind: 'create-table';
  readonly table: string;
  readonly ifNotExists: boolean;
  readonly comment: string | undefined;
  readonly columns: readonly ColumnDefinition[];
  /** Those of a JSON collection, which belong to no column. */
  readonly counters: readonly Counter[];
  readonly primaryKey: readonly { readonly column: string; readonly size: number }[];
  /** Absent without SHARD. */
  readonly shardKeyLength: number | undefined;
  readonly jsonCollection: boolean;
  /** Absent without IN REGIONS. */
  readonly regions: readonly string[] | undefined;
  readonly options: TableOptions;
}

export type TableChange =
  | CreateTable
  | { readonly kind: 'alter-columns'; readonly table: string; readonly changes: readonly ColumnChange[] }
  /** An option that is present and undefined is turned off. */
  | { readonly kind: 'alter-options'; readonly table: string; readonly options: TableOptions }
  | { readonly kind: 'add-regions' | 'drop-regions'; readonly table: string; readonly regions: readonly string[] }
  | { readonly kind: 'drop-table'; readonly table: string; readonly ifExists: boolean }
  | {
      readonly kind: 'create-index';
      readonly table: string;
      readonly index: IndexDefinition;
      readonly ifNotExists: boolean;
    }
  | { readonly kind: 'drop-index'; readonly table: string; readonly index: string; readonly ifExists: boolean };

export type NamespaceChange =
  | { readonly kind: 'create-namespace'; readonly namespace: string; readonly ifNotExists: boolean }
  | {
      readonly kind: 'drop-namespace';
      readonly namespace: string;
      readonly ifExists: boolean;
      readonly cascade: boolean;
    };

export interface RegionChange {
  readonly kind: 'create-region' | 'drop-region' | 'set-local-region';
  readonly region: string;
}

export type Inspection = { readonly kind: 'inspect'; readonly asJson: boolean } & (
  | { readonly subject: 'tables' | 'namespaces' | 'regions' }
  | { readonly subject: 'hierarchy' | 'indexes'; readonly table: string }
  | { readonly subject: 'table'; readonly table: string; readonly paths: readonly FieldPath[] }
  | { readonly subject: 'index'; readonly table: string; readonly index: string }
);

export type Ddl = TableChange | NamespaceChange | RegionChange | Inspection;

/** Fails with SYNTAX_ERROR, or with NOT_SUPPORTED for a statement that this release does not carry out. */
export type DdlParser = (statement: string) => Ddl;
