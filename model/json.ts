// JSON text to values and back, with every digit kept. NaN, Infinity and -Infinity are bare words.
import { isWellFormed } from '../runtime/known-options.js';
import { type Dialect, OWN_DIALECT } from './dialect.js';
import { KVStoreError } from './errors.js';
import { formatNumeric, parseNumeric } from './numeric.js';
import { Instant } from './timestamp.js';
import {
  EnumValue,
  isNull,
  isNumeric,
  isObject,
  JSON_NULL,
  MAX_VALUE_DEPTH,
  type MapValue,
  membersOf,
  type Value,
} from './value.js';
import type { ValueTally } from './value-tally.js';

/** An object becomes a Map, and `null` becomes JSON null. */
export function parseJson(text: string, dialect = OWN_DIALECT, tally?: ValueTally): Value {
  const reader = new JsonReader(text, dialect, tally);
  const value = reader.value(0);
  reader.end();
  return value;
}

/** A column's default, which is atomic. One that version 0.1 stored may hold half of a surrogate pair. */
export const parseStoredDefault = (text: string): Value =>
  text.startsWith('"') ? Buffer.from(JSON.parse(text) as string).toString() : parseJson(text);

/** A number as it was written, for a reader that does not know yet what type it is to have. */
export class Numeral {
  constructor(readonly text: string) {}
}

export type WrittenJson = typeof JSON_NULL | Numeral | string | boolean | WrittenJson[] | Map<string, WrittenJson>;

/** Like `parseJson`, but with numerals, and with room for what a file wraps around its values. */
export function parseWrittenJson(text: string): WrittenJson {
  const reader = new JsonReader(text, OWN_DIALECT, undefined, true);
  const value = reader.value(-2 * MAX_VALUE_DEPTH);
  reader.end();
  return value as WrittenJson;
}

/** Both nulls are `null`. A timestamp is its text, binary is base64, and an enum is its symbol. */
export function formatJson(value: Value): string {
  if (typeof value === 'string') return JSON.stringify(value);
  if (isNumeric(value)) return formatNumeric(value);
  if (isNull(value)) return 'null';
  if (typeof value === 'boolean') return String(value);
  if (Array.isArray(value)) return `[${value.map(formatJson).join(',')}]`;
  if (isObject(value)) {
    let text = '';
    for (const [name, member] of membersOf(value))
      text += `${text && ','}${JSON.stringify(name)}:${formatJson(member)}`;
    return `{${text}}`;
  }
  return JSON.stringify(textOf(value));
}

/** The string that stands in JSON for a value that JSON has no kind for. */
export function textOf(value: Instant | EnumValue | Buffer): string {
  if (value instanceof Instant) return value.toString();
  return value instanceof EnumValue ? value.symbol : value.toString('base64');
}

/** The start of a value's JSON, for a message. */
export function excerpt(value: Value): string {
  const text = formatJson(value);
  return text.length > 60 ? `${text.slice(0, 57)}...` : text;
}

const QUOTE = 0x22;
const BACKSLASH = 0x5c;
const NUMBER_TEXT = /-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?|NaN|-?Infinity/y;

class JsonReader {
  private at = 0;

  constructor(
    private readonly text: string,
    private readonly dialect: Dialect,
    private readonly tally: ValueTally | undefined,
    private readonly asWritten = false,
  ) {}

  value(depth: number): Value {
    const value = this.uncounted(depth);
    this.tally?.addOne(value);
    return value;
  }

  private uncounted(depth: number): Value {
    switch (this.peek()) {
      case '"':
        return this.string();
      case '{':
        return this.object(depth + 1);
      case '[':
        return this.array(depth + 1);
      case 't':
        return this.word('true', true);
      case 'f':
        return this.word('false', false);
      case 'n':
        return this.word('null', JSON_NULL);
      default:
        return this.number();
    }
  }

  end(): void {
    if (this.peek() !== undefined) this.fail('the end of the text');
  }

  private peek(): string | undefined {
    let next = this.text[this.at];
    while (next === ' ' || next === '\n' || next === '\r' || next === '\t') next = this.text[++this.at];
    return next;
  }

  private take(symbol: string): boolean {
    if (this.peek() !== symbol) return false;
    this.at++;
    return true;
  }

  private word(word: string, value: Value): Value {
    if (!this.text.startsWith(word, this.at)) this.fail('a value');
    this.at += word.length;
    return value;
  }

  private number(): Value {
    NUMBER_TEXT.lastIndex = this.at;
    if (!NUMBER_TEXT.test(this.text)) this.fail('a value');
    const start = this.at;
    this.at = NUMBER_TEXT.lastIndex;
    const text = this.text.slice(start, this.at);
    return (this.asWritten ? new Numeral(text) : parseNumeric(text)) as Value;
  }

  private string(): string {
    const { text, at: start } = this;
    let plain = true;
    let end = start + 1;
    for (let code = text.charCodeAt(end); code !== QUOTE; code = text.charCodeAt(++end)) {
      if (end >= text.length) this.fail('a string with a closing quote');
      if (code === BACKSLASH) end++;
      if (code === BACKSLASH || code < 0x20) plain = false;
    }
    try {
      const value = plain ? text.slice(start + 1, end) : (JSON.parse(text.slice(start, end + 1)) as string);
      if (!plain && !isWellFormed(value)) throw new RangeError('Half of a surrogate pair');
      this.at = end + 1;
      return value;
    } catch {
      return this.fail('a string with valid escapes, whole surrogate pairs and no control characters');
    }
  }

  private open(depth: number): void {
    if (depth > MAX_VALUE_DEPTH) {
      throw new KVStoreError('LIMIT_EXCEEDED', `JSON may nest at most ${MAX_VALUE_DEPTH} levels deep.`);
    }
    this.at++;
  }

  private array(depth: number): Value[] {
    this.open(depth);
    const elements: Value[] = [];
    if (this.take(']')) return elements;
    do elements.push(this.value(depth));
    while (this.take(','));
    if (!this.take(']')) this.fail('"," or "]"');
    return elements;
  }

  private object(depth: number): MapValue {
    this.open(depth);
    const members: MapValue = new Map();
    if (this.take('}')) return members;
    do {
      if (this.peek() !== '"') this.fail('a name in double quotes');
      const name = this.string();
      if (members.has(name) && !this.dialect.dropsFields) this.fail(`no second member named ${excerpt(name)}`);
      if (!this.take(':')) this.fail('":"');
      this.tally?.add(1);
      members.set(name, this.value(depth));
    } while (this.take(','));
    if (!this.take('}')) this.fail('"," or "}"');
    return members;
  }

  private fail(expected: string): never {
    throw new KVStoreError('INVALID_ARGUMENT', `Invalid JSON at character ${this.at + 1}: expected ${expected}.`);
  }
}
