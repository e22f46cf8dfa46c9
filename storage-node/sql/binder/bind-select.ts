// SELECT: its result columns, grouping, order and bounds.
import { ANY, fieldOf } from '../../../model/type.js';
import { type Position, queryError } from '../errors.js';
import { isSubtype } from '../eval/type-test.js';
import type * as Ast from '../syntax/ast.js';
import { bindExpression, bindScalar, hasAggregate } from './bind-expression.js';
import { bindFrom, type From, type Naming } from './bind-from.js';
import { type Bound, type BoundOf, fieldNameOf, inputsOf, isFixed, operand, rewrite } from './bound.js';
import { describe } from './describe.js';
import { expectOperand } from './operands.js';
import { rowOf, type Scope, withoutDollar } from './scope.js';

export interface Projection {
  readonly columns: readonly Bound[];
  /** Absent for the `*` of one table: the only column is then the whole row. */
  readonly names: readonly string[] | undefined;
}

export interface Grouping {
  readonly keys: readonly Bound[];
  readonly aggregates: readonly BoundOf<'aggregate'>[];
  /** The first of the slots that hold a group's keys, and then the results of its aggregates. */
  readonly slot: number;
  /** For SELECT DISTINCT, so many keys are its columns. */
  readonly columnCount: number;
}

export interface SortKey extends Ast.SortDirection {
  /** Over a group's slots, if there is a grouping. */
  readonly expression: Bound;
  /** Over the rows. */
  readonly written: Bound;
}

export interface BoundSelect {
  readonly kind: 'SELECT';
  readonly from: From;
  readonly hints: readonly Ast.Hint[];
  readonly grouping: Grouping | undefined;
  /** Over a group's slots, if there is a grouping. */
  readonly projection: Projection;
  /** Groups that give equal rows count once. */
  readonly distinctGroups: boolean;
  readonly orderBy: readonly SortKey[];
  readonly limit: Bound | undefined;
  readonly offset: Bound | undefined;
}

export function bindSelect(select: Ast.Select, outer: Scope, naming: Naming, at: Position): BoundSelect {
  const from = bindFrom(select, outer, naming);
  const { scope } = from;
  const written = bindProjection(select.items, from, at, bindExpression);
  const sortKeys = select.orderBy.map(({ expression }) => {
    const key = bindExpression(listedColumn(expression, select.items, 'ORDER BY') ?? expression, scope);
    if (!isFixed(key) || scope.dialect.skipsClauses) return key;
    throw queryError(
      expression.at,
      `ORDER BY ${describe(key)} is the same for every row, so it sorts nothing. Name a column, without quotes.`,
    );
  });
  const keys = select.groupBy.map((key) => {
    const isColumn = key.kind === 'name' && scope.tables.some(({ schema }) => fieldOf(schema.rowType, key.name));
    const bound = bindScalar((!isColumn && listedColumn(key, select.items, 'GROUP BY')) || key, scope, 'GROUP BY');
    if (!isFixed(bound) || scope.dialect.skipsClauses) return bound;
    throw queryError(
      key.at,
      `GROUP BY ${describe(bound)} is the same for every row, so it groups nothing. Name a column, without quotes.`,
    );
  });
  const aggregated = keys.length > 0 || [...written.columns, ...sortKeys].some(hasAggregate);
  if (aggregated && select.items === '*') throw queryError(at, 'SELECT * cannot be used with GROUP BY or aggregates.');
  // DISTINCT keeps the first of equal rows, so any further keys of its sort have to be kept with them.
  const columns = new Set(written.columns.map(describe));
  const further = select.distinct ? sortKeys.filter((key) => !columns.has(describe(key))) : [];
  const groups = aggregated
    ? new Groups(keys, 0, scope)
    : select.distinct
      ? new Groups([...written.columns, ...further], written.columns.length, scope)
      : undefined;
  const overGroups = (expression: Bound) => groups?.resolve(expression) ?? expression;
  const bound = (expression: Ast.Expression | undefined, clause: string) => {
    const value = expression && expectOperand(bindScalar(expression, scope, clause), 'a whole number', clause, scope);
    if (value && !isFixed(value)) throw queryError(value.at, `${clause} cannot depend on the row.`);
    return value;
  };
  return {
    kind: 'SELECT',
    from,
    hints: select.hints,
    projection: { ...written, columns: written.columns.map(overGroups) },
    orderBy: select.orderBy.map(({ descending, nullsFirst }, i) => {
      const key = sortKeys[i] as Bound;
      return { descending, nullsFirst, written: key, expression: overGroups(key) };
    }),
    grouping: groups,
    distinctGroups: select.distinct && (aggregated || further.length > 0),
    limit: bound(select.limit, 'LIMIT'),
    offset: bound(select.offset, 'OFFSET'),
  };
}

/** A whole number is the position of a result column, from 1, and a name may be the alias of one. */
function listedColumn(key: Ast.Expression, items: Ast.SelectList, clause: string): Ast.Expression | undefined {
  const listed = items === '*' ? [] : items;
  if (key.kind === 'name')
    return listed.find(({ alias }) => alias?.text.toLowerCase() === key.name.toLowerCase())?.expression;
  if (key.kind !== 'constant' || typeof key.value !== 'number') return undefined;
  const item = listed[key.value - 1];
  if (!item) throw queryError(key.at, `${clause} ${key.value} is the position of none of the listed columns.`);
  return item.expression;
}

export function bindProjection(
  items: Ast.SelectList,
  { sources, variables, scope }: From,
  at: Position,
  bind = (expression: Ast.Expression, within: Scope) => bindScalar(expression, within, 'RETURNING'),
): Projection {
  if (items === '*') {
    const rows = sources.flatMap(({ members }) => members).map((member) => rowOf(member, at));
    const columns = [...rows, ...variables.map(({ name }) => scope.variable(name, at))];
    return { columns, names: columns.length > 1 ? columns.map((column) => nameOf(column) as string) : undefined };
  }
  const columns = items.map(({ expression }) => bind(expression, scope));
  const taken = new Set<string>();
  const names = items.map(({ alias, expression }, i) => {
    const wanted = alias?.text ?? writtenName(expression) ?? nameOf(columns[i] as Bound);
    if (alias && taken.has(alias.text.toLowerCase()) && !scope.dialect.skipsClauses) {
      throw queryError(alias.at, `Two columns are named ${alias.text}.`);
    }
    let name = wanted === undefined || taken.has(wanted.toLowerCase()) ? `Column_${i + 1}` : wanted;
    while (taken.has(name.toLowerCase())) name += '_';
    taken.add(name.toLowerCase());
    return name;
  });
  return { columns, names };
}

/** A column is called as the statement spells it, not as it was declared. */
function writtenName(expression: Ast.Expression): string | undefined {
  if (expression.kind === 'name') return expression.name;
  const name = expression.kind === 'field' ? expression.args[1] : undefined;
  return name?.kind === 'constant' && typeof name.value === 'string' ? name.value : undefined;
}

function nameOf(column: Bound): string | undefined {
  if (column.kind === 'cast') {
    const input = operand(column);
    // A cast that changes nothing keeps the name.
    return isSubtype(input.type, column.type, true) ? nameOf(input) : undefined;
  }
  const isVariable = column.kind === 'row' || column.kind === 'slot' || column.kind === 'parameter';
  return isVariable && !column.name.startsWith('?') ? withoutDollar(column.name) : fieldNameOf(column);
}

class Groups implements Grouping {
  readonly aggregates: BoundOf<'aggregate'>[] = [];
  readonly slot: number;
  private readonly places: Map<string, number>;

  constructor(
    readonly keys: readonly Bound[],
    readonly columnCount: number,
    private readonly scope: Scope,
  ) {
    this.slot = scope.registers.allocate(keys.length);
    this.places = new Map(keys.map((key, i) => [describe(key), i]));
  }

  /** Puts a slot in place of each key and aggregate. Nothing else may be left that depends on the row. */
  resolve(expression: Bound): Bound {
    const resolved = rewrite(expression, (part) => {
      const name = describe(part);
      if (part.kind === 'aggregate' && !this.places.has(name)) {
        this.scope.registers.allocate(1);
        this.places.set(name, this.keys.length + this.aggregates.push(part) - 1);
      }
      const place = part.kind === 'constant' ? undefined : this.places.get(name);
      return place === undefined
        ? undefined
        : { kind: 'slot', slot: this.slot + place, name, args: [], at: part.at, type: ANY };
    });
    const stray = inputsOf(resolved).find((input) => input.kind === 'row' || input.slot < this.slot);
    if (!stray) return resolved;
    throw queryError(stray.at, `${describe(expression)} must be in GROUP BY or inside an aggregate function.`);
  }
}
