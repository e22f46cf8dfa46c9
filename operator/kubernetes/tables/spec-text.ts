// The two places where a KVTable holds SQL: a column's type and an index's field. Both are taken apart and written
// out again, so that neither can reach beyond its own place in a statement.
import type { Type } from '../../../model/type.js';

const TOKEN = /\s*("(?:[^"\\\n]|\\.)*"|'(?:[^'\\\n]|\\.)*'|[A-Za-z]\w*|-?\d+(?:\.\d+)?|[()[\]{},.:])/gy;
const SIMPLE_KINDS = ['INTEGER', 'LONG', 'FLOAT', 'DOUBLE', 'NUMBER', 'STRING', 'BOOLEAN', 'JSON'] as const;
const MAX_NESTING = 64;

/** The spec asks for something that cannot or must not be done. Only another spec helps. */
export class SpecRefusal extends Error {
  constructor(
    readonly reason: 'InvalidSpec' | 'CannotChange' | 'WouldLoseData',
    message: string,
  ) {
    super(message);
  }
}

function tokensOf(text: string, what: string): string[] {
  const matches = [...text.matchAll(TOKEN)];
  const rest = text.slice(matches.reduce((length, [matched]) => length + matched.length, 0)).trim();
  if (rest) throw new SpecRefusal('InvalidSpec', `${what} cannot hold ${JSON.stringify(rest.slice(0, 20))}.`);
  return matches.map(([, token = '']) => token);
}

export function parseColumnType(text: string, column: string): Type {
  const what = `The type of ${column}`;
  const tokens = tokensOf(text, what).reverse();
  const expected = (thing: string): never => {
    throw new SpecRefusal('InvalidSpec', `${what} needs ${thing} where it has ${tokens.at(-1) ?? 'nothing'}.`);
  };
  const accept = (word: string) => tokens.at(-1)?.toUpperCase() === word && tokens.pop() !== undefined;
  const take = (pattern: RegExp, thing: string) =>
    (pattern.test(tokens.at(-1) ?? '') && tokens.pop()) || expected(thing);
  const name = () => take(/^[A-Za-z]/, 'a name');
  const count = () => Number(take(/^\d{1,9}$/, 'a whole number'));
  const within = <T>(inner: () => T): T => {
    take(/^\($/, '(');
    const value = inner();
    take(/^\)$/, ')');
    return value;
  };
  const list = <T>(item: () => T): T[] => {
    const items = [item()];
    while (accept(',')) items.push(item());
    return items;
  };
  function type(depth: number): Type {
    if (depth > MAX_NESTING) throw new SpecRefusal('InvalidSpec', `${what} nests more than ${MAX_NESTING} deep.`);
    const simple = SIMPLE_KINDS.find(accept);
    if (simple) return { kind: simple };
    const collection = (['ARRAY', 'MAP'] as const).find(accept);
    if (collection) return { kind: collection, element: within(() => type(depth + 1)) };
    if (accept('BINARY')) return { kind: 'BINARY', size: tokens.at(-1) === '(' ? within(count) : undefined };
    if (accept('TIMESTAMP')) return { kind: 'TIMESTAMP', precision: within(count) };
    if (accept('ENUM')) return { kind: 'ENUM', symbols: within(() => list(name)) };
    if (!accept('RECORD')) expected('a type');
    return {
      kind: 'RECORD',
      fields: within(() => list(() => ({ name: name(), type: type(depth + 1), nullable: true }))),
    };
  }
  const parsed = type(0);
  return tokens.length > 0 ? expected('to end') : parsed;
}

/** The same text for fields that differ only in spacing, or in the case of their AS clause. */
export function normalIndexField(text: string, index: string): string {
  const what = `A field of index ${index}`;
  const tokens = tokensOf(text, what);
  let depth = 0;
  let normal = '';
  for (const [at, token] of tokens.entries()) {
    depth += Number('([{'.includes(token)) - Number(')]}'.includes(token));
    if (depth < 0 || (depth === 0 && token === ',')) break;
    const follows = (word: string | undefined) => /[\w"'\])]$/.test(word ?? '');
    const isAs = (place: number) => tokens[place]?.toUpperCase() === 'AS' && follows(tokens[place - 1]);
    if (isAs(at) || isAs(at - 1)) normal += ` ${token.toUpperCase()}`;
    else normal += follows(tokens[at - 1]) && /^[\w"'{-]/.test(token) ? ` ${token}` : token;
    if (at === tokens.length - 1 && depth === 0) return normal;
  }
  throw new SpecRefusal(
    'InvalidSpec',
    `${what} must be one path or function call, not ${JSON.stringify(text.slice(0, 100))}.`,
  );
}
