// The names that an expression can see: tables and their columns, and variables.
import { type Dialect, OWN_DIALECT } from '../../../model/dialect.js';
import type { TableSchema } from '../../../model/table.js';
import { ANY, fieldOf, JSON_TYPE, STRING, type Type } from '../../../model/type.js';
import { type Position, queryError } from '../errors.js';
import type { Name } from '../syntax/ast.js';
import { type Bound, CONTEXT_SLOTS } from './bound.js';

const RESERVED = new Set(['$key', '$value', '$element', '$pos']);

export interface Parameter {
  /** With its `$`, or `?`. */
  readonly name: string;
  readonly type: Type;
  readonly at: Position;
  used: boolean;
}

export interface TableInScope {
  readonly number: number;
  /** As written, with its `$` if it has one. */
  readonly alias: string;
  readonly schema: TableSchema;
}

/** What all scopes of one statement share. */
export class Registers {
  readonly parameters: Parameter[] = [];
  /** Places among the parameters: by name, or for a `?` by where it stands. */
  readonly places = new Map<string | Position, number>();
  /** Conversions of variables, which are tried before any row is read. */
  readonly conversions: Bound[] = [];
  private slots = 0;

  constructor(readonly dialect: Dialect = OWN_DIALECT) {}

  addParameter(identity: string | Position, parameter: Parameter): number {
    this.places.set(identity, this.parameters.length);
    return this.parameters.push(parameter) - 1;
  }

  /** The first of a group of slots that nothing else uses. */
  allocate(count: number = CONTEXT_SLOTS.count): number {
    this.slots += count;
    return this.slots - count;
  }
}

export const withoutDollar = (name: string): string => name.replace(/^\$/, '');

export function rowOf({ number, alias, schema }: TableInScope, at: Position): Bound {
  const type: Type = schema.jsonCollection ? { kind: 'MAP', element: JSON_TYPE } : schema.rowType;
  return { kind: 'row', table: number, name: alias, args: [], at, type };
}

/** Immutable: each `with` gives a wider scope. */
export class Scope {
  constructor(
    readonly registers = new Registers(),
    readonly tables: readonly TableInScope[] = [],
    private readonly variables: ReadonlyMap<string, Bound> = new Map(),
    private readonly outer?: Scope,
    /** How many calls of seq_transform enclose this. */
    readonly transforms = 0,
  ) {}

  get dialect(): Dialect {
    return this.registers.dialect;
  }

  withTables(tables: readonly TableInScope[]): Scope {
    return new Scope(this.registers, tables, new Map(), this, this.transforms);
  }

  withSlots(
    slots: readonly (readonly [name: string, slot: number, type: Type])[],
    transforms = this.transforms,
  ): Scope {
    const at = { line: 1, column: 1 };
    const entries = slots.map(([name, slot, type]): [string, Bound] => [
      name,
      { kind: 'slot', slot, name, type, args: [], at },
    ]);
    return new Scope(this.registers, this.tables, new Map(entries), this, transforms);
  }

  declare(name: Name, type: Type): void {
    this.checkFree(name);
    if (this.registers.places.has(name.text)) {
      throw queryError(name.at, `${name.text} is declared twice.`);
    }
    this.registers.addParameter(name.text, { name: name.text, type, at: name.at, used: false });
  }

  /** Refuses a name that a new variable or alias cannot have. */
  checkFree({ text, at }: Name): void {
    if (RESERVED.has(text)) throw queryError(at, `${text} is reserved for filters. Choose another name.`);
    const variable = `$${withoutDollar(text)}`;

    if (this.lookUp(text) || this.tables.some(({ alias }) => `$${withoutDollar(alias)}` === variable)) {
      throw queryError(at, `The name ${text} is already in use.`);
    }
  }

  variable(name: string, at: Position): Bound {
    const local = this.lookUp(name);
    if (local) return { ...local, at };
    const { parameters, places } = this.registers;
    if (name === '?') {
      // BETWEEN binds its first operand twice.
      const index = places.get(at) ?? this.registers.addParameter(at, { name, type: ANY, at, used: true });
      return { kind: 'parameter', index, name: `?${at.line}:${at.column}`, args: [], at, type: ANY };
    }
    const hidden = this.tables.some(({ alias }) => alias === name);
    const index = hidden ? -1 : (places.get(name) ?? -1);
    const parameter = parameters[index];
    if (parameter) {
      parameter.used = true;
      return { kind: 'parameter', index, name, args: [], at, type: parameter.type };
    }
    const table = this.tables.find(({ alias }) => withoutDollar(alias) === name.slice(1));
    if (table) return rowOf(table, at);
    throw queryError(at, `Unknown variable ${name}. Declare it first, as in DECLARE ${name} STRING;`);
  }

  table(alias: string): TableInScope | undefined {
    return (
      this.tables.find((table) => table.alias === alias) ??
      this.tables.find((table) => table.alias.toLowerCase() === alias.toLowerCase())
    );
  }

  /** A column that was named without its table. */
  column(name: string, at: Position): Bound | undefined {
    const having = this.tables.filter(({ schema }) => schema.jsonCollection || fieldOf(schema.rowType, name));
    if (having.length > 1) throw queryError(at, `Several tables have a column ${name}. Put an alias before it.`);
    return having[0] && columnOf(having[0], name, at);
  }

  private lookUp(name: string): Bound | undefined {
    return this.variables.get(name) ?? this.outer?.lookUp(name);
  }
}

/** The key columns of a JSON collection ignore case, as all declared columns do. Its other fields do not. */
export function columnOf(table: TableInScope, name: string, at: Position): Bound {
  const { schema } = table;
  const field = fieldOf(schema.rowType, name);
  if (!field && !schema.jsonCollection) throw queryError(at, `Table ${schema.name} has no column ${name}.`);
  const step: Bound = { kind: 'constant', value: field?.name ?? name, args: [], at, type: STRING };
  return { kind: 'field', args: [rowOf(table, at), step], at, type: field?.type ?? JSON_TYPE };
}
