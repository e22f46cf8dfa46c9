// Checks an index definition against its table, and works out the path and the type of each field.
import { KVStoreError } from '../../../model/errors.js';
import { formatJson } from '../../../model/json.js';
import type { IndexDefinition, TableSchema } from '../../../model/table.js';
import { ANYATOMIC, fieldOf, formatType, isNumericKind, JSON_TYPE, STRING, type Type } from '../../../model/type.js';
import type { Value } from '../../../model/value.js';
import { describeName } from '../binder/describe.js';
import { isWildcard } from '../binder/static-types.js';
import type { SqlFunction } from '../functions/definition.js';
import { FUNCTIONS } from '../functions/library.js';
import { type FieldSyntax, type IndexStep, syntaxOf } from './parse-index-field.js';

const MAX_STEPS = 64;

export interface IndexedField {
  readonly inMetadata: boolean;
  /** Record fields are spelled as they were declared. */
  readonly steps: readonly IndexStep[];
  /** What the path must lead to, if that is JSON. */
  readonly declared: Type | undefined;
  readonly call:
    | { readonly name: string; readonly definition: SqlFunction; readonly constants: readonly Value[] }
    | undefined;
  /** Of what the path leads to. */
  readonly input: Type;
  /** Of its values in the index. */
  readonly type: Type;
  /** One spelling, however it was written, and without AS. */
  readonly text: string;
}

/** How many arrays and maps a path runs through. */
export const iterationsOf = (steps: readonly IndexStep[]): number =>
  steps.filter((step) => typeof step === 'string').length;

function describeSteps(inMetadata: boolean, steps: readonly IndexStep[]): string {
  const text = steps.map((step) =>
    step === 'elements' ? '[]' : `.${typeof step === 'string' ? `${step}()` : describeName(step.field)}`,
  );
  return inMetadata ? `row_metadata()${text.join('')}` : text.join('').slice(1);
}

const invalid = (message: string) => new KVStoreError('INVALID_ARGUMENT', message);

export function indexedFields(table: TableSchema, index: IndexDefinition): IndexedField[] {
  const fields = index.fields.map((field) => resolveField(table, syntaxOf(field), field.expression));
  const repeated = fields.find(({ text }, i) => fields.findIndex((other) => other.text === text) < i);
  if (repeated) throw invalid(`Index ${index.name} has the field ${repeated.text} twice.`);
  // Each path up to its last array or map must be the start of the longest such.
  const chains = fields.map(({ inMetadata, steps }) => {
    const chain = steps.slice(0, steps.findLastIndex((step) => typeof step === 'string') + 1);
    return chain.length === 0
      ? ''
      : describeSteps(
          inMetadata,
          chain.map((step) => (step === 'keys' ? 'values' : step)),
        );
  });
  const longest = chains.reduce((a, b) => (b.length > a.length ? b : a), '');
  if (!chains.every((chain) => longest.startsWith(chain))) {
    throw invalid(`The arrays and maps that index ${index.name} runs through must lie one inside the other.`);
  }
  return fields;
}

function resolveField(table: TableSchema, syntax: FieldSyntax, written: string): IndexedField {
  const { inMetadata, as } = syntax;
  const bad = (problem: string) => invalid(`Cannot index ${written}: ${problem}.`);
  const { steps, type: found } = resolveSteps(table, syntax, bad);
  const path = describeSteps(inMetadata, steps);
  const isJson = found.kind === 'JSON';
  if (isJson && !as) throw bad('a path into JSON needs a type, as in AS STRING');
  if (!isJson && as) throw bad('only a path into JSON takes AS');
  const declared = isJson ? ({ kind: as } as Type) : undefined;
  const call = syntax.call && resolveCall(syntax.call, steps.length > 0 || inMetadata, bad);
  const result = call?.definition.result ?? declared ?? found;
  const given = typeof result === 'function' ? result([declared ?? found]) : result;
  const type = isWildcard(given) ? ANYATOMIC : given;
  const indexable = (of: Type) =>
    isNumericKind(of.kind) || ['STRING', 'BOOLEAN', 'ENUM', 'TIMESTAMP', 'ANYATOMIC'].includes(of.kind);
  const unfit = [type, ...(path ? [declared ?? found] : [])].find((of) => !indexable(of));
  if (unfit) throw bad(`a value of type ${formatType(unfit)} cannot be a key`);
  const text = call ? `${call.name}(${[path, ...call.constants.map(formatJson)].join(', ')})` : path;
  return { inMetadata, steps, declared, call, input: found, type, text };
}

function resolveSteps(table: TableSchema, syntax: FieldSyntax, bad: (problem: string) => Error) {
  if (syntax.steps.length > MAX_STEPS) throw bad(`a path has at most ${MAX_STEPS} steps`);
  let type: Type = syntax.inMetadata ? JSON_TYPE : table.rowType;
  const steps = syntax.steps.map((written, i): IndexStep => {
    const from = type;
    const step = written === 'element of' ? (from.kind === 'MAP' ? 'values' : 'elements') : written;
    if (step === 'keys' && i < syntax.steps.length - 1) throw bad('keys() must be the last step');
    if (from.kind === 'RECORD' && typeof step !== 'string') {
      const field = fieldOf(from, step.field);
      if (!field && !(i === 0 && table.jsonCollection)) throw bad(`there is no field ${step.field}`);
      type = field?.type ?? JSON_TYPE;
      return { field: field?.name ?? step.field };
    }
    const needed = step === 'elements' ? 'ARRAY' : 'MAP';
    if (from.kind !== 'JSON' && from.kind !== needed) {
      throw bad(from.kind === 'ARRAY' ? 'an array needs [] after it' : `a step does not suit the type ${from.kind}`);
    }
    type = step === 'keys' ? STRING : 'element' in from ? from.element : JSON_TYPE;
    return step;
  });
  const isCounter = ({ path }: TableSchema['counters'][number]) =>
    describeSteps(
      false,
      path.map((field) => ({ field })),
    ) === describeSteps(syntax.inMetadata, steps);
  if (table.counters.some(isCounter)) throw bad('it is a counter');
  return { steps, type };
}

function resolveCall(
  { name, constants }: NonNullable<FieldSyntax['call']>,
  hasPath: boolean,
  bad: (problem: string) => Error,
) {
  const definition = FUNCTIONS.get(name);
  if (!definition) throw bad(`there is no function ${name}`);
  if (definition.varies || name.startsWith('seq_')) throw bad(`${name} is not a function that can be indexed`);
  if ('ofRow' in definition === hasPath) throw bad(hasPath ? `${name} takes no path` : `${name} needs a path`);
  const { parameters, required = parameters.length, repeats } = definition;
  const count = constants.length + 1;
  if (count < required || (count > parameters.length && !repeats)) throw bad(`${name} cannot take ${count} arguments`);
  definition.check?.([undefined, ...constants]);
  return { name, definition, constants };
}
