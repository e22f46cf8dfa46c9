// INSERT, UPSERT, UPDATE and DELETE.
import { type Field, fieldOf, JSON_TYPE } from '../../../model/type.js';
import { type Position, queryError } from '../errors.js';
import { isStep } from '../eval/steps.js';
import type * as Ast from '../syntax/ast.js';
import { bindScalar } from './bind-expression.js';
import { bindFrom, type From, type Member, type Naming } from './bind-from.js';
import { bindProjection, type Projection } from './bind-select.js';
import { type Bound, fieldNameOf, operand } from './bound.js';
import { checkedPair } from './operands.js';
import type { Scope } from './scope.js';
import { elementType, expectType, innermostType, isWildcard } from './static-types.js';
import { assignedTo } from './written-values.js';

interface BoundWrite {
  readonly from: From;
  readonly returning: Projection | undefined;
}

export interface BoundInsert extends BoundWrite {
  readonly kind: 'INSERT' | 'UPSERT';
  /** Without a field, the value is a whole document for a JSON collection. DEFAULT is left out. */
  readonly values: readonly { readonly field: Field | undefined; readonly value: Bound }[];
  readonly ttls: readonly Ast.TtlClause<Bound>[];
}

export interface BoundChange extends Ast.Change<Bound> {
  /** Holds `$`, the item being changed. */
  readonly slot: number;
}

export interface BoundUpdate extends BoundWrite {
  readonly kind: 'UPDATE';
  readonly changes: readonly BoundChange[];
  readonly ttls: readonly Ast.TtlClause<Bound>[];
}

export interface BoundDelete extends BoundWrite {
  readonly kind: 'DELETE';
}

export function bindWrite(
  write: Ast.Insert | Ast.Update | Ast.Delete,
  outer: Scope,
  naming: Naming,
  at: Position,
): BoundInsert | BoundUpdate | BoundDelete {
  const sources = [{ target: write.table, ancestors: [], descendants: [], outerJoins: [] }];
  const from = bindFrom({ sources, variables: [], where: 'where' in write ? write.where : undefined }, outer, naming);
  const common = { from, returning: write.returning && bindProjection(write.returning, from, at) };
  const member = from.members[0] as Member;
  for (const condition of from.where) checkNegations(condition, false);
  if (write.kind === 'DELETE') return { ...common, kind: write.kind };
  if (write.kind === 'UPDATE') {
    if (write.ttls.length > 1 && !outer.dialect.skipsClauses) throw queryError(at, 'The TTL is set twice.');
    const changes = write.changes.map((change) => bindChange(change, member, from.scope));
    return { ...common, kind: write.kind, changes, ttls: write.ttls.map((ttl) => bindTtl(ttl, from.scope)) };
  }
  const values = fieldsOf(write, member, at).flatMap((field, i) => {
    const value = write.values[i];
    return value
      ? [{ field, value: assignedTo(field?.type ?? JSON_TYPE, bindScalar(value, outer, 'VALUES'), outer) }]
      : [];
  });
  return { ...common, kind: write.kind, values, ttls: write.ttl ? [bindTtl(write.ttl, outer)] : [] };
}

/** Oracle's dialect takes a comparison of unlike types for false, so beneath a NOT it would change the rows it names. */
function checkNegations(condition: Bound, negated: boolean): void {
  const { args } = condition;
  const compares = condition.kind === 'compare' || (condition.kind === 'in' && condition.width === 1);
  for (const other of negated && compares ? args.slice(1) : []) checkedPair(operand(condition), 'IN', other);
  for (const arg of args) checkNegations(arg, negated || condition.kind === 'not');
}

const bindTtl = (ttl: Ast.TtlClause, scope: Scope): Ast.TtlClause<Bound> =>
  ttl === 'table' ? ttl : { ...ttl, count: bindScalar(ttl.count, scope, 'SET TTL') };

function fieldsOf({ columns, values }: Ast.Insert, { schema }: Member, at: Position): readonly (Field | undefined)[] {
  const seen = new Set<string>();
  const listed = columns?.map(({ text, at: where }) => {
    const field =
      fieldOf(schema.rowType, text) ?? (schema.jsonCollection && { name: text, type: JSON_TYPE, nullable: true });
    if (!field) throw queryError(where, `Table ${schema.name} has no column ${text}.`);
    if (seen.size === seen.add(field.name).size) throw queryError(where, `The column ${text} is listed twice.`);
    return field;
  });
  const declared = schema.rowType.fields;
  const fields =
    listed ?? (schema.jsonCollection && values.length > declared.length ? values.map((_, i) => declared[i]) : declared);
  if (fields.length !== values.length)
    throw queryError(at, `There are ${values.length} values for ${fields.length} columns.`);
  return fields;
}

function bindChange(change: Ast.Change, { schema }: Member, scope: Scope): BoundChange {
  const { kind } = change;
  const target = bindScalar(change.target, scope, 'the target of an update');
  const refuse = (problem: string) => queryError(target.at, problem);
  let first = target;
  while (isStep(first) && isStep(operand(first))) first = operand(first);
  if ((isStep(first) ? operand(first) : first).kind !== 'row') throw refuse('The target must be a path into the row.');
  const wholeRow =
    target.kind === 'row' || (target === first && target.kind === 'filter' && target.over === 'elements');
  if (wholeRow && (kind === 'SET' || kind === 'REMOVE'))
    throw refuse(`${kind} cannot have the whole row as its target.`);
  const column = fieldNameOf(first) ?? '';
  if (schema.primaryKey.includes(column)) throw refuse(`${column} is part of the primary key, and cannot be changed.`);
  if (schema.identity?.column === column && schema.identity.when === 'ALWAYS') {
    throw refuse(`${column} is GENERATED ALWAYS, and cannot be changed.`);
  }
  if (target.kind === 'filter' && target.over === 'keys' && kind !== 'REMOVE')
    throw refuse('Keys can only be removed.');
  const inObject = target.kind === 'field' || (target.kind === 'filter' && target.over !== 'elements');
  if (kind === 'REMOVE' && inObject && innermostType(operand(target).type).kind === 'RECORD') {
    throw refuse('A field of a record cannot be removed. Set it to NULL instead.');
  }
  const needed = kind === 'ADD' ? 'ARRAY' : kind === 'PUT' ? 'MAP' : target.type.kind;
  if (target.type.kind !== needed && !isWildcard(target.type))
    throw refuse(`The target of ${kind} must be of type ${needed} or JSON.`);
  const slot = scope.registers.allocate(1);
  const inner = scope.withSlots([['$', slot, target.type]]);
  const position = change.position && expectType(bindScalar(change.position, inner, kind), 'a number', 'A position');
  const value = change.value && bindScalar(change.value, inner, kind);
  const type = kind === 'ADD' ? elementType(target.type) : target.type;
  return { kind, target, slot, position, value: value && assignedTo(type, value, inner) };
}
