// Splits a statement into tokens. Keywords are plain words here, since nearly all of them may also be names.
import { KVStoreError } from '../../../model/errors.js';
import { isWellFormed } from '../../../runtime/known-options.js';
import { errorAt, type Position } from '../errors.js';

const MAX_STATEMENT_CHARACTERS = 1 << 20;
export const MAX_TOKENS = 100_000;

export interface Token extends Position {
  readonly kind: 'word' | 'variable' | 'string' | 'number' | 'symbol' | 'end';
  /** As written, but a string's is its content. */
  readonly text: string;
  /** What keywords and symbols are matched against: the text in upper case, or '' for the other kinds. */
  readonly key: string;
  /** Offsets into the statement. */
  readonly start: number;
  readonly end: number;
}

const PATTERNS = [
  ['word', /SYS\$\w+|[A-Za-z]\w*/iy],
  ['number', /(?:\d*\.\d+|\d+)(?:e[+-]?\d+)?n?(?!\w)/iy],
  ['variable', /\$(?:[A-Za-z]\w*)?/y],
  ['symbol', /(?:[<>!]=|[<>=])(?:any(?!\w))?|\|\||[-+*/(){}[\],.:;?@]/iy],
] as const;

const BLANK = /\s+|(?:\/\/|#).*/y;
/** `--` starts a comment, except in the middle of a line where the dashes are the signs of an operand, as in `a--1`. */
export const DASH_COMMENT = /(?<=^[ \t]*)--.*|--(?!-*[\d.($?]).*/my;
const ESCAPES: Readonly<Record<string, string>> = { b: '\b', f: '\f', n: '\n', r: '\r', t: '\t' };

/** The last token is always the end. A hint comment after SELECT is tokens between the symbols for its two ends. */
export function tokenize(text: string, dashComments = true): Token[] {
  if (text.length > MAX_STATEMENT_CHARACTERS) {
    throw new KVStoreError('LIMIT_EXCEEDED', `A statement has at most ${MAX_STATEMENT_CHARACTERS} characters.`);
  }
  return new Lexer(text, dashComments).run();
}

/** Oracle's dialect has no `--` comments. This writes one of its statements so that it means the same here. */
export function withDashesApart(text: string): string {
  if (!text.includes('--')) return text;
  const ends = tokenize(text, false).flatMap(({ key, end }) => (key === '-' && text[end] === '-' ? [end] : []));
  return [0, ...ends].map((start, i) => text.slice(start, ends[i])).join(' ');
}

class Lexer {
  private readonly tokens: Token[] = [];
  private offset = 0;
  private line = 1;
  private lineStart = 0;
  private inHint = false;

  constructor(
    private readonly text: string,
    private readonly dashComments: boolean,
  ) {}

  run(): Token[] {
    while (this.offset < this.text.length) {
      if (this.tokens.length >= MAX_TOKENS) {
        throw errorAt('LIMIT_EXCEEDED', this.position, `A statement has at most ${MAX_TOKENS} words and symbols.`);
      }
      this.step();
    }
    this.emit('end', this.offset, '');
    return this.tokens;
  }

  private get position(): Position {
    return { line: this.line, column: this.offset - this.lineStart + 1 };
  }

  private step(): void {
    const { text, offset } = this;
    const blankEnd =
      this.match(BLANK) || (this.dashComments && text.startsWith('--', offset) && this.match(DASH_COMMENT));
    if (blankEnd) return this.moveTo(blankEnd);
    if (text.startsWith('/*', offset)) return this.comment();
    if (this.inHint && text.startsWith('*/', offset)) {
      this.inHint = false;
      return this.emit('symbol', offset + 2);
    }
    if (text[offset] === '"' || text[offset] === "'") return this.string();
    for (const [kind, pattern] of PATTERNS) {
      const end = this.match(pattern);
      if (end) return this.emit(kind, end);
    }
    const word = /^\w+/.exec(text.slice(offset, offset + 40))?.[0];
    if (word) this.fail(`${word} is neither a number nor a name. A name starts with a letter.`);
    this.fail(`Unexpected character ${JSON.stringify(String.fromCodePoint(text.codePointAt(offset) as number))}.`);
  }

  private comment(): void {
    if (this.text[this.offset + 2] === '+' && this.tokens.at(-1)?.key === 'SELECT') {
      this.inHint = true;
      return this.emit('symbol', this.offset + 3);
    }
    const close = this.text.indexOf('*/', this.offset + 2);
    if (close < 0) this.fail('This comment is never closed.');
    this.moveTo(close + 2);
  }

  private string(): void {
    const { text, offset } = this;
    let end = offset + 1;
    while (end < text.length && text[end] !== text[offset]) end += text[end] === '\\' ? 2 : 1;
    if (end >= text.length) this.fail('This string is never closed.');
    const content = text.slice(offset + 1, end).replace(/\\(u[\da-fA-F]{4}|.)/gs, (_, escaped: string) => {
      if (escaped.length > 1) return String.fromCharCode(Number.parseInt(escaped.slice(1), 16));
      if (`"'\\/`.includes(escaped)) return escaped;
      return ESCAPES[escaped] ?? this.fail(`\\${escaped} is not an escape. Write a backslash as \\\\.`);
    });
    if (!isWellFormed(content)) this.fail('This string has half of a surrogate pair.');
    this.emit('string', end + 1, content);
  }

  /** Where a match at the offset ends, or 0. */
  private match(pattern: RegExp): number {
    pattern.lastIndex = this.offset;
    return pattern.test(this.text) ? pattern.lastIndex : 0;
  }

  private emit(kind: Token['kind'], end: number, text = this.text.slice(this.offset, end)): void {
    const key = kind === 'word' || kind === 'symbol' ? text.toUpperCase() : '';
    const { line, column } = this.position;
    this.tokens.push({ kind, text, key, start: this.offset, end, line, column });
    this.moveTo(end);
  }

  private moveTo(end: number): void {
    for (; this.offset < end; this.offset++) {
      if (this.text[this.offset] !== '\n') continue;
      this.line++;
      this.lineStart = this.offset + 1;
    }
  }

  private fail(message: string): never {
    throw errorAt('SYNTAX_ERROR', this.position, message);
  }
}
