// The FROM clause: its tables, how they are joined, and its variables.
import type { Catalog } from '../../tables/catalog/catalog.js';
import type { CatalogTable } from '../../tables/catalog/table.js';
import { errorAt, located, queryError } from '../errors.js';
import type * as Ast from '../syntax/ast.js';
import { MAX_NESTING } from '../syntax/cursor.js';
import { bindCondition, bindScalar } from './bind-expression.js';
import { type Bound, conjunctsOf, fieldNameOf, inputsOf, operand } from './bound.js';
import type { Scope, TableInScope } from './scope.js';

export interface Member extends TableInScope {
  readonly table: CatalogTable;
  /** What is left of its ON, besides the equal keys that make it a relative. */
  on: readonly Bound[];
}

/** The rows of a descendant table. Those of its branches are listed one after the other, not combined. */
export interface Branch {
  readonly member: Member;
  readonly branches: readonly Branch[];
}

/** One operand of an inner join. Its root is the target table. */
export interface BoundSource extends Branch {
  /** Topmost first. */
  readonly ancestors: readonly Member[];
  /** All of its tables: ancestors, the target, and descendants. */
  readonly members: readonly Member[];
}

export interface BoundVariable {
  readonly name: string;
  readonly slot: number;
  readonly expression: Bound;
  readonly inUnnest: boolean;
}

export interface From {
  readonly sources: readonly BoundSource[];
  readonly members: readonly Member[];
  readonly variables: readonly BoundVariable[];
  /** The conditions of WHERE, all of which must hold. */
  readonly where: readonly Bound[];
  readonly scope: Scope;
}

export interface Naming {
  readonly catalog: Catalog;
  readonly namespace: string | undefined;
}

export const tableNamed = ({ text, at }: Ast.Name, { catalog, namespace }: Naming): CatalogTable =>
  located(at, () => catalog.table(text, namespace));

const pathOf = ({ schema }: CatalogTable) => `${schema.namespace}:${schema.name}.`.toLowerCase();
const isAbove = (upper: Member, lower: Member) =>
  upper.table !== lower.table && pathOf(lower.table).startsWith(pathOf(upper.table));
const rootOf = ({ table }: Member) => pathOf(table).replace(/(:[^.]*).*/, '$1');

export function bindFrom(
  clauses: Pick<Ast.Select, 'sources' | 'variables' | 'where'>,
  outer: Scope,
  naming: Naming,
): From {
  const members: Member[] = [];
  const add = (reference: Ast.TableReference): Member => {
    const table = tableNamed(reference.name, naming);
    const alias = reference.alias ?? { ...reference.name, text: table.schema.name.replaceAll('.', '_') };
    outer.withTables(members).checkFree(alias);
    const member = { number: members.length, alias: alias.text, schema: table.schema, table, on: [] };
    if (members.push(member) + clauses.variables.length > MAX_NESTING) {
      throw errorAt('LIMIT_EXCEEDED', alias.at, `FROM may have at most ${MAX_NESTING} tables and variables.`);
    }
    if (rootOf(member) !== rootOf(members[0] as Member)) {
      throw queryError(reference.name.at, 'Tables can be joined only if they have the same top-level table.');
    }
    return member;
  };
  const sources = clauses.sources.map((source) => bindSource(source, add, outer));
  let scope = outer.withTables(members);
  const unnestedTables = new Set<number>();
  const variables = clauses.variables.map(({ name, expression: written, inUnnest }) => {
    const expression = bindScalar(written, scope, 'FROM');
    if (inUnnest) checkUnnested(expression, unnestedTables);
    scope.checkFree(name);
    const slot = scope.registers.allocate(1);
    scope = scope.withSlots([[name.text, slot, expression.type]]);
    return { name: name.text, slot, expression, inUnnest };
  });
  const where = conjunctsOf(clauses.where && bindCondition(clauses.where, scope, 'WHERE'));
  checkInnerJoins(sources, where, clauses.sources);
  return { sources, members, variables, where, scope };
}

function bindSource(source: Ast.Source, add: (reference: Ast.TableReference) => Member, outer: Scope): BoundSource {
  const target = add(source.target);
  const references = [...source.ancestors, ...source.descendants, ...source.outerJoins];
  const relatives = references.map(add);
  const all = [target, ...relatives];
  for (const [i, reference] of references.entries()) {
    const member = relatives[i] as Member;
    const above = !source.descendants.includes(reference) && isAbove(member, target);
    const below = !source.ancestors.includes(reference) && isAbove(target, member);
    if (!above && !below) {
      const relation =
        source.outerJoins.length > 0
          ? 'an ancestor or descendant'
          : i < source.ancestors.length
            ? 'an ancestor'
            : 'a descendant';
      throw queryError(reference.name.at, `${member.table.fullName} is not ${relation} of ${target.table.fullName}.`);
    }
    if (all.some((other) => other !== member && other.table === member.table)) {
      throw queryError(reference.name.at, `${member.table.fullName} is joined twice.`);
    }
    const visible = all.filter((other) => other === member || isAbove(other, member));
    if (!reference.on) continue;
    const earlier = all.slice(0, i + 1);
    const scope = outer.withTables(source.outerJoins.length > 0 ? [...earlier, member] : visible);
    member.on = conjunctsOf(bindCondition(reference.on, scope, 'ON'));
    if (source.outerJoins.length > 0) member.on = withoutKeyEqualities(member, earlier, reference.on);
    const stray = member.on
      .flatMap(inputsOf)
      .find((input) => input.kind === 'row' && !visible.some(({ number }) => number === input.table));
    if (stray) throw queryError(stray.at, `Besides the keys, this ON can use only ${member.alias} and its ancestors.`);
  }
  const ancestors = relatives.filter((member) => isAbove(member, target)).sort((a, b) => (isAbove(a, b) ? -1 : 1));
  const descendants = relatives.filter((member) => isAbove(target, member));
  return { ...branchOf(target, descendants), ancestors, members: [...ancestors, target, ...descendants] };
}

function branchOf(member: Member, tables: readonly Member[]): Branch {
  const below = tables.filter((other) => isAbove(member, other));
  const nearest = below.filter((other) => !below.some((between) => isAbove(between, other)));
  return { member, branches: nearest.map((other) => branchOf(other, below)) };
}

/** If the condition equates the same key column of two of these tables: its place in their keys, and the two. */
function keyEquality(condition: Bound, members: readonly Member[]) {
  if (condition.kind !== 'compare' || condition.operator !== '=') return undefined;
  const [a, b] = condition.args.map((side) => {
    const row = side.kind === 'field' ? operand(side) : undefined;
    const member = members.find(({ number }) => row?.kind === 'row' && row.table === number);
    return member && { member, place: member.schema.primaryKey.indexOf(fieldNameOf(side) ?? '') };
  });
  return a && b && a.place >= 0 && a.place === b.place ? { place: a.place, members: [a.member, b.member] } : undefined;
}

/** The ON of an outer join must equate the whole key of the upper table, which reading by key then sees to. */
function withoutKeyEqualities(member: Member, earlier: readonly Member[], { at }: Ast.Expression): Bound[] {
  const related = earlier.filter((other) => isAbove(other, member) || isAbove(member, other));
  const uppers = related.map((other) => (isAbove(other, member) ? other : member).schema.primaryKey);
  const key = uppers.reduce((longest, next) => (next.length > longest.length ? next : longest));
  const missing = new Set(key);
  const rest = member.on.filter((condition) => {
    const equality = keyEquality(condition, [member, ...related]);
    const joins =
      equality && equality.members.filter((side) => side === member).length === 1 && equality.place < key.length;
    if (joins) missing.delete(key[equality.place] as string);
    return !joins;
  });
  if (missing.size > 0)
    throw queryError(at, `This ON must equate the key column ${[...missing][0]} of the joined tables.`);
  return rest;
}

/** Equal shard keys are what keeps a join inside one partition. */
function checkInnerJoins(
  sources: readonly BoundSource[],
  where: readonly Bound[],
  written: readonly Ast.Source[],
): void {
  const members = sources.flatMap((source) => source.members);
  const equalities = where.flatMap((condition) => keyEquality(condition, members) ?? []);
  const { primaryKey, shardKeyLength } = (members[0] as Member).schema;
  for (const [place, column] of primaryKey.slice(0, shardKeyLength).entries()) {
    const joined = new Set(sources[0]?.members);
    for (const member of joined) {
      const partners = equalities.flatMap((equality) =>
        equality.place === place && equality.members.includes(member) ? equality.members : [],
      );
      for (const source of sources.filter((other) => other.members.some((own) => partners.includes(own)))) {
        for (const reached of source.members) joined.add(reached);
      }
    }
    const loose = written[sources.findIndex(({ member }) => !joined.has(member))];
    if (loose)
      throw queryError(
        loose.target.name.at,
        `To join this table, WHERE must equate its shard key column ${column} with the others'.`,
      );
  }
}

function checkUnnested(expression: Bound, unnestedTables: Set<number>): void {
  let start = expression;
  const isPlain = (step: Bound) =>
    step.kind === 'field' ||
    (step.kind === 'filter' && step.over !== 'keys' && step.args.length === 1) ||
    (step.kind === 'call' && step.name === 'row_metadata');
  while (isPlain(start)) start = operand(start);
  if (expression.kind !== 'filter' || (start.kind !== 'row' && start.kind !== 'slot')) {
    throw queryError(expression.at, 'UNNEST takes a path without conditions or slices that ends with [] or .values().');
  }
  if (start.kind === 'row' && unnestedTables.size === unnestedTables.add(start.table).size) {
    throw queryError(start.at, `Only one path of ${start.name} can be in UNNEST. List the other without that word.`);
  }
}
