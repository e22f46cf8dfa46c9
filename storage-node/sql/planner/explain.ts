// A plan as text, for people to read.
import type { Branch, Member } from '../binder/bind-from.js';
import type { Projection } from '../binder/bind-select.js';
import type { Bound } from '../binder/bound.js';
import { describe } from '../binder/describe.js';
import type { Constraint } from './constraints.js';
import type { Plan, Scan, SelectPlan, SourceScan } from './plan.js';

const listOf = (expressions: readonly Bound[]) => expressions.map(describe).join(', ');
const allOf = (conditions: readonly Bound[]) =>
  conditions
    .map((part) => (part.kind === 'or' && conditions.length > 1 ? `(${describe(part)})` : describe(part)))
    .join(' AND ');
const textsOf = (constraints: readonly Constraint[]) => [...new Set(constraints.map(({ text }) => text))].join(' AND ');
const indented = (lines: readonly string[]) => lines.map((line) => `  ${line}`);
const filterLines = (filters: readonly Bound[]) => (filters.length > 0 ? [`Filter: ${allOf(filters)}`] : []);
const columnsOf = ({ names, columns }: Projection) => (names ? listOf(columns) : '*');

export function explain(plan: Plan): string {
  const { scan } = plan;
  const where = scan.shardKey ? `On the shard of ${textsOf(scan.shardKey.points)}:` : 'On every shard:';
  if (plan.kind === 'SELECT') {
    const here = mergeLines(plan);
    const lines = [where, ...indented([...scanLines(scan), outputLine(plan)]), 'On the node that took the request:'];
    return [...lines, ...indented(here)].join('\n');
  }
  const returning = plan.returning ? [`Return: ${columnsOf(plan.returning)}`] : [];
  if (plan.kind === 'UPDATE' || plan.kind === 'DELETE') {
    const action = plan.kind === 'UPDATE' ? 'Update the rows, in one transaction' : 'Delete the rows, in batches';
    return [where, ...indented([...scanLines(scan), action, ...returning])].join('\n');
  }
  const action = `${plan.kind === 'INSERT' ? 'Insert into' : 'Insert or replace in'} ${plan.tables[0]?.fullName}`;
  return ['On the shard of the new row:', ...indented([action, ...returning])].join('\n');
}

function scanLines({ sources, variables, reverse, coveredSlot }: Scan): string[] {
  const manner = `${reverse ? ', backwards' : ''}${coveredSlot === undefined ? '' : ', without reading the rows'}`;
  return [
    ...sources.flatMap((source, place) =>
      sourceLines(source, place === 0 ? 'Scan' : 'Join', place === 0 ? manner : ''),
    ),
    ...variables.flatMap(({ name, expression, filters }) => [
      `For each ${name} in ${describe(expression)}`,
      ...filterLines(filters),
    ]),
  ];
}

function sourceLines({ source, access, filters, joinedFilters }: SourceScan, verb: string, manner: string): string[] {
  const way = access.index ? `index ${access.index.schema.name}` : 'primary key';
  const range = textsOf([...access.points, ...access.bounds]);
  const outerJoin = ({ table, on }: Member) =>
    `Outer join ${table.fullName} by primary key${on.length > 0 ? `, on ${allOf(on)}` : ''}`;
  const branchLines = ({ member, branches }: Branch): string[] => [
    outerJoin(member),
    ...indented(branches.flatMap(branchLines)),
  ];
  return [
    `${verb} ${access.table.fullName} by ${way}${manner}: ${range || 'all'}`,
    ...filterLines(filters),
    ...source.ancestors.map(outerJoin),
    ...source.branches.flatMap(branchLines),
    ...filterLines(joinedFilters),
  ];
}

function outputLine({ grouping, outputs, projection }: SelectPlan): string {
  if (!grouping) return `Send: ${projection.names ? listOf(outputs) : '*'}`;
  const by = grouping.keys.length > 0 ? ` by ${listOf(grouping.keys)}` : '';
  return `Send partial groups${by}${grouping.aggregates.length > 0 ? `: ${listOf(grouping.aggregates)}` : ''}`;
}

function mergeLines({
  grouping,
  merged,
  blocking,
  orderBy,
  projection,
  distinctGroups,
  offset,
  limit,
}: SelectPlan): string[] {
  const order = orderBy.map(({ written, descending, nullsFirst }) => {
    const nulls = nullsFirst === descending ? '' : nullsFirst ? ' NULLS FIRST' : ' NULLS LAST';
    return describe(written) + (descending ? ' DESC' : '') + nulls;
  });
  return [
    merged && 'Merge in the order of the scan',
    grouping && (blocking ? 'Combine the groups' : 'Combine each group as it passes'),
    distinctGroups && 'Drop duplicates',
    blocking && order.length > 0 && `Sort: ${order.join(', ')}`,
    offset && `Skip: ${describe(offset)}`,
    limit && `Limit: ${describe(limit)}`,
    `Return: ${columnsOf(projection)}`,
  ].filter((line) => typeof line === 'string');
}
