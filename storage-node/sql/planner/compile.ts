// From the text of a statement to its plan: parse, bind, plan.
import { forChanges, OWN_DIALECT } from '../../../model/dialect.js';
import type { Catalog } from '../../tables/catalog/catalog.js';
import { bindSelect } from '../binder/bind-select.js';
import { bindWrite } from '../binder/bind-write.js';
import { Registers, Scope } from '../binder/scope.js';
import { queryError } from '../errors.js';
import type { StatementSource } from '../sql.js';
import { parseStatement } from '../syntax/parse-statement.js';
import { isSingle } from './access.js';
import type { Plan } from './plan.js';
import { planScan } from './plan-scan.js';
import { planSelect } from './plan-select.js';

/** `indexId` repeats an earlier choice of index, with 0 for the primary key. */
export function compile(source: StatementSource, catalog: Catalog, indexId?: number): Plan {
  const { declarations, body, at } = parseStatement(source.statement);
  const { dialect: asked = OWN_DIALECT } = source;
  const scope = new Scope(new Registers(body.kind === 'UPDATE' || body.kind === 'DELETE' ? forChanges(asked) : asked));
  for (const { name, type } of declarations) scope.declare(name, type);
  const naming = { catalog, namespace: source.namespace };
  const bound = body.kind === 'SELECT' ? bindSelect(body, scope, naming, at) : bindWrite(body, scope, naming, at);
  const tables = [...new Set(bound.from.members.map(({ table }) => table))];
  const schemas = tables.map(({ id, schema }) => `${id}.${schema.revision}`).join();
  const { dialect, parameters, conversions } = scope.registers;
  const common = { source, dialect, tables, schemas, parameters, conversions, at };
  if (bound.kind === 'SELECT') return { ...common, ...bound, ...planSelect(bound, naming, indexId) };
  // An UPDATE stays in one partition, which its primary key reaches directly.
  const scan = planScan(bound.from, { hints: [], indexId, onlyHinted: bound.kind !== 'DELETE' });
  if (bound.kind === 'UPDATE') {
    const { points, fields, table } = scan.sources[0].access;
    const missing = (count: number) => fields.slice(0, count).find((_, place) => !isSingle(points[place]))?.text;
    const [inShardKey, inKey] = [missing(table.schema.shardKeyLength), bound.returning && missing(fields.length)];
    if (inShardKey) throw queryError(at, `UPDATE needs the whole shard key in WHERE. Add ${inShardKey} = ...`);
    if (inKey) throw queryError(at, `UPDATE with RETURNING needs the whole primary key in WHERE. Add ${inKey} = ...`);
  }
  return { ...common, ...bound, scan };
}
