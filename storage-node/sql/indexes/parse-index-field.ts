// One field of CREATE INDEX: a path, or a function of a path and constants.
import type { IndexField } from '../../../model/table.js';
import type { Value } from '../../../model/value.js';
import { errorAt } from '../errors.js';
import { TokenCursor } from '../syntax/cursor.js';
import { acceptLiteral } from '../syntax/parse-literal.js';

export type IndexStep = { readonly field: string } | 'elements' | 'keys' | 'values';

/** ELEMENTOF suits both an array and a map. */
type WrittenStep = IndexStep | 'element of';

export interface FieldSyntax {
  /** The path starts at the row's metadata rather than at the row. */
  readonly inMetadata: boolean;
  /** None for a function of the whole row, such as modification_time(). */
  readonly steps: readonly WrittenStep[];
  readonly as: string | undefined;
  readonly call: { readonly name: string; readonly constants: readonly Value[] } | undefined;
}

const OLDER_STEPS = { ELEMENTOF: 'element of', KEYOF: 'keys', KEYS: 'keys' } as const;

/** The expression keeps an AS clause that is inside a call. */
export function parseIndexField(cursor: TokenCursor): IndexField {
  const first = cursor.peek();
  if (seesCall(cursor)) {
    const { as } = parseCall(cursor);
    return { expression: cursor.textSince(first), as };
  }
  parseSteps(cursor);
  return { expression: cursor.textSince(first), as: parseAs(cursor) };
}

export function syntaxOf({ expression, as }: IndexField): FieldSyntax {
  const cursor = new TokenCursor(expression);
  const syntax = seesCall(cursor) ? parseCall(cursor) : { ...parseSteps(cursor), as, call: undefined };
  cursor.expectEnd();
  return { ...syntax, as: syntax.as ?? as };
}

const seesCall = (cursor: TokenCursor) =>
  cursor.peek(1).key === '(' && !cursor.sees('ROW_METADATA') && !Object.hasOwn(OLDER_STEPS, cursor.peek().key);

function parseCall(cursor: TokenCursor): FieldSyntax {
  const name = cursor.name('a function').toLowerCase();
  return cursor.parenthesized(() => {
    const path = cursor.sees(')') ? { inMetadata: false, steps: [] } : parseSteps(cursor);
    const as = parseAs(cursor);
    const constants: Value[] = [];
    while (cursor.accept(',')) constants.push(acceptLiteral(cursor) ?? cursor.expected('a constant'));
    return { ...path, as, call: { name, constants } };
  });
}

function parseSteps(cursor: TokenCursor): { inMetadata: boolean; steps: WrittenStep[] } {
  const field = () => ({ field: cursor.peek().kind === 'string' ? cursor.next().text : cursor.name('a field name') });
  const older = cursor.peek(1).key === '(' && cursor.acceptOneOf('ELEMENTOF', 'KEYOF', 'KEYS');
  const inMetadata = !older && cursor.accept('ROW_METADATA', '(', ')');
  const path = older
    ? cursor.parenthesized(() => parseSteps(cursor))
    : { inMetadata, steps: inMetadata ? [] : [field()] };
  const steps: WrittenStep[] = older ? [...path.steps, OLDER_STEPS[older]] : path.steps;
  for (;;) {
    if (cursor.accept('[', ']')) steps.push('elements');
    else if (cursor.accept('.', 'KEYS', '(', ')')) steps.push('keys');
    else if (cursor.accept('.', 'VALUES', '(', ')')) steps.push('values');
    else if (cursor.accept('.')) steps.push(field());
    else return { inMetadata: path.inMetadata, steps };
  }
}

function parseAs(cursor: TokenCursor): string | undefined {
  if (!cursor.accept('AS')) return undefined;
  if (cursor.sees('POINT') || cursor.sees('GEOMETRY')) {
    throw errorAt('NOT_SUPPORTED', cursor.peek(), `GeoJSON indexes (AS ${cursor.peek().key}) are not supported.`);
  }
  return cursor.expectOneOf('INTEGER', 'LONG', 'DOUBLE', 'NUMBER', 'STRING', 'BOOLEAN', 'ANYATOMIC');
}
