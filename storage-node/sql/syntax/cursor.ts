// A parser's place in the tokens of a statement, with the small rules that every grammar here shares.
import { errorAt } from '../errors.js';
import { MAX_TOKENS, type Token, tokenize } from './lexer.js';

/** It bounds the depth of every tree made from a statement, and so of the recursion over it. */
export const MAX_NESTING = 100;

export class TokenCursor {
  private readonly tokens: readonly Token[];
  private index = 0;
  private depth = 0;
  private repeated = 0;

  constructor(readonly text: string) {
    this.tokens = tokenize(text);
  }

  peek(ahead = 0): Token {
    return this.tokens[Math.min(this.index + ahead, this.tokens.length - 1)] as Token;
  }

  next(): Token {
    const token = this.peek();
    if (token.kind !== 'end') this.index++;
    return token;
  }

  /** Whether these keywords (in upper case) or symbols come next, in this order. */
  sees(...keys: string[]): boolean {
    return keys.every((key, i) => this.peek(i).key === key);
  }

  /** Moves past all of them if they come next, and otherwise past none. */
  accept(...keys: string[]): boolean {
    if (!this.sees(...keys)) return false;
    this.index += keys.length;
    return true;
  }

  /** Moves past whichever of them comes next. */
  acceptOneOf<Key extends string>(...keys: Key[]): Key | undefined {
    return keys.find((key) => this.accept(key));
  }

  expect(...keys: string[]): void {
    for (const key of keys) if (!this.accept(key)) this.expected(/\w/.test(key) ? key : `"${key}"`);
  }

  expectOneOf<Key extends string>(...keys: Key[]): Key {
    return this.acceptOneOf(...keys) ?? this.expected(keys.join(' or '));
  }

  expectEnd(): void {
    if (this.sees(';') && this.peek(1).kind === 'end') this.fail('No semicolon ends a statement. Remove it.');
    if (this.peek().kind !== 'end') this.expected('the end of the statement');
  }

  /** The text of the next token, which must be of this kind. `what` describes it in the error. */
  take(kind: Token['kind'], what: string): string {
    return this.peek().kind === kind ? this.next().text : this.expected(what);
  }

  name(what = 'a name'): string {
    return this.take('word', what);
  }

  wholeNumber(what: string, min: number, max: number): number {
    const { kind, text } = this.peek();
    if (kind !== 'number' || !/^\d+$/.test(text) || Number(text) < min || Number(text) > max) {
      this.expected(`${what} from ${min} to ${max}`);
    }
    return Number(this.next().text);
  }

  /** `a.b.c`, as one text. */
  dottedName(what: string): string {
    return this.list(() => this.name(what), '.').join('.');
  }

  /** `[namespace:]name[.child...]`, as one text. */
  tableName(): string {
    const first = this.dottedName('a table name');
    return this.accept(':') ? `${first}:${this.dottedName('a table name')}` : first;
  }

  /** One item or more. */
  list<T>(item: () => T, separator = ','): T[] {
    const items = [item()];
    while (this.accept(separator)) items.push(item());
    return items;
  }

  parenthesized<T>(inner: () => T): T {
    this.expect('(');
    const result = this.nested(inner);
    this.expect(')');
    return result;
  }

  /** Every rule that can reach itself goes through here. */
  nested<T>(inner: () => T): T {
    if (++this.depth > MAX_NESTING) {
      throw errorAt('LIMIT_EXCEEDED', this.peek(), `A statement may nest at most ${MAX_NESTING} levels deep.`);
    }
    const result = inner();
    this.depth--;
    return result;
  }

  /** Counts parts that a rule uses twice, as BETWEEN does. Nested, such a rule would double the tree at each level. */
  repeat(parts: number): void {
    this.repeated += parts;
    if (this.repeated > MAX_TOKENS)
      throw errorAt('LIMIT_EXCEEDED', this.peek(), 'The statement nests BETWEEN too deeply.');
  }

  /** The statement from the start of `first` to the end of the last token taken. */
  textSince(first: Token): string {
    return this.text.slice(first.start, this.peek(-1).end);
  }

  expected(what: string): never {
    const { kind, start, end } = this.peek();
    const found = kind === 'end' ? 'the statement ends' : `found ${this.text.slice(start, Math.min(end, start + 40))}`;
    return this.fail(`Expected ${what}, but ${found}.`);
  }

  fail(message: string, token: Token = this.peek()): never {
    throw errorAt('SYNTAX_ERROR', token, message);
  }
}
