// Statements as they were written. Every expression keeps its operands in `args`, so one walk serves all kinds.
import type { Type } from '../../../model/type.js';
import type { Value } from '../../../model/value.js';
import type { Position } from '../errors.js';

export type Comparison = '=' | '!=' | '<' | '<=' | '>' | '>=';
export type ArithmeticOperator = '+' | '-' | '*' | '/' | 'DIV';
export type Quantifier = '' | '?' | '*' | '+';
export type FilterKind = 'elements' | 'keys' | 'values';

export interface SequenceType {
  readonly type: Type;
  readonly quantifier: Quantifier;
  /** Subtypes do not count. */
  readonly only?: boolean;
}

/** The kinds that binding leaves as they are, each with what its `args` hold. */
export type Operation =
  /** Undefined is EMPTY. */
  | { readonly kind: 'constant'; readonly value: Value | undefined }
  /** The input and the name. */
  | { readonly kind: 'field' }
  | { readonly kind: 'and' | 'or' | 'not' | 'exists' | 'is-null' | 'negate' | 'array' }
  /** Names and values in turn. */
  | { readonly kind: 'map' }
  /** Conditions and results in turn, and last the ELSE. */
  | { readonly kind: 'case' }
  | { readonly kind: 'compare'; readonly operator: Comparison; readonly any: boolean }
  /** `width` keys, and then either that many values for each candidate, or one sequence that has them all. */
  | { readonly kind: 'in'; readonly width: number; readonly listed: boolean }
  | { readonly kind: 'is-of-type'; readonly types: readonly SequenceType[] }
  | { readonly kind: 'cast'; readonly target: SequenceType }
  /** One operator between each two operands, all of the same precedence. If `exact`, decimals take the place of doubles. */
  | { readonly kind: 'arithmetic'; readonly operators: readonly ArithmeticOperator[]; readonly exact?: boolean };

export type Syntax =
  | Operation
  /** A column or a table alias. */
  | { readonly kind: 'name'; readonly name: string }
  /** With its `$`, or `?`. */
  | { readonly kind: 'variable'; readonly name: string }
  /** The name is in lower case. `count(*)` has no arguments. */
  | { readonly kind: 'call'; readonly name: string; readonly distinct: boolean }
  /** The input and both bounds. */
  | { readonly kind: 'slice' }
  /** The input, and the condition if there is one. */
  | { readonly kind: 'filter'; readonly over: FilterKind };

export type Expression = Syntax & {
  readonly args: readonly Expression[];
  readonly at: Position;
  readonly depth: number;
  /** How many expressions it is made of. */
  readonly size: number;
};

export interface Name {
  readonly text: string;
  readonly at: Position;
}

export interface TableReference {
  readonly name: Name;
  readonly alias: Name | undefined;
  readonly on: Expression | undefined;
}

/** A table, alone or with the relatives that NESTED TABLES or LEFT OUTER JOIN adds. */
export interface Source {
  readonly target: TableReference;
  readonly ancestors: readonly TableReference[];
  readonly descendants: readonly TableReference[];
  readonly outerJoins: readonly TableReference[];
}

export interface FromVariable {
  readonly name: Name;
  readonly expression: Expression;
  readonly inUnnest: boolean;
}

export interface SelectItem {
  readonly expression: Expression;
  readonly alias: Name | undefined;
}

export type SelectList = readonly SelectItem[] | '*';

export interface SortDirection {
  readonly descending: boolean;
  readonly nullsFirst: boolean;
}

export interface Hint {
  readonly force: boolean;
  readonly table: Name;
  /** None for the primary key. */
  readonly indexes: readonly Name[];
}

export interface Select {
  readonly kind: 'SELECT';
  readonly hints: readonly Hint[];
  readonly distinct: boolean;
  readonly items: SelectList;
  readonly sources: readonly Source[];
  readonly variables: readonly FromVariable[];
  readonly where: Expression | undefined;
  readonly groupBy: readonly Expression[];
  readonly orderBy: readonly (SortDirection & { readonly expression: Expression })[];
  readonly limit: Expression | undefined;
  readonly offset: Expression | undefined;
}

export type TtlClause<E = Expression> = 'table' | { readonly count: E; readonly unit: 'HOURS' | 'DAYS' };

export interface Insert {
  readonly kind: 'INSERT' | 'UPSERT';
  readonly table: TableReference;
  readonly columns: readonly Name[] | undefined;
  /** Undefined is DEFAULT. */
  readonly values: readonly (Expression | undefined)[];
  readonly ttl: TtlClause | undefined;
  readonly returning: SelectList | undefined;
}

export interface Change<E = Expression> {
  readonly kind: 'SET' | 'ADD' | 'PUT' | 'REMOVE' | 'MERGE';
  readonly target: E;
  /** Where ADD inserts. */
  readonly position?: E | undefined;
  readonly value?: E | undefined;
}

export interface Update {
  readonly kind: 'UPDATE';
  readonly table: TableReference;
  readonly changes: readonly Change[];
  readonly ttls: readonly TtlClause[];
  readonly where: Expression;
  readonly returning: SelectList | undefined;
}

export interface Delete {
  readonly kind: 'DELETE';
  readonly table: TableReference;
  readonly where: Expression | undefined;
  readonly returning: SelectList | undefined;
}

export interface Statement {
  readonly declarations: readonly { readonly name: Name; readonly type: Type }[];
  readonly body: Select | Insert | Update | Delete;
  readonly at: Position;
}
