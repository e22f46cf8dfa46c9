// Reads JSON Lines, a JSON array of objects, or objects one after another, holding only one of them at a time.
import { messageOf } from '../../model/errors.js';
import { parseWrittenJson } from '../../model/json.js';
import { countLineBreaks } from '../text.js';
import type { Columns } from './columns.js';
import { type Envelope, findEnvelope } from './foreign/envelope.js';
import { fieldsOf } from './foreign/fields.js';
import { type InputRecord, MAX_RECORD_LENGTH, type RecordReader } from './records.js';
import type { Source } from './source.js';

const HEAD_LENGTH = 64 * 1024;

interface Piece {
  readonly text: string;
  readonly line: number;
  /** Of its first character. */
  readonly column: number;
}

/** Which layout a file has is seen from its start, whatever it is called. */
export async function openJson(
  source: Source,
  columns: Columns,
  note: (message: string) => void,
): Promise<RecordReader> {
  const whole = (await source.head(HEAD_LENGTH)).slice(0, HEAD_LENGTH);
  const head = whole.replace(/^(\s*(\/\/|#|```).*)*\s*/, '');
  const envelope = findEnvelope(whole, source.name, columns, note);
  const spansLines = envelope || head.startsWith('[') || /^\{([^\r\n]*[[{,])?[ \t]*[\r\n]\s*"/.test(head);
  return {
    heading: undefined,
    suggestsDecimalComma: false,
    async *records() {
      for await (const pieces of spansLines ? splitValues(source, envelope) : splitLines(source)) {
        yield pieces.map((piece) => recordOf(piece, columns, envelope !== undefined));
      }
    },
  };
}

function recordOf({ text, line, column }: Piece, columns: Columns, enveloped: boolean): InputRecord {
  try {
    const value = parseWrittenJson(text);
    if (value instanceof Map) return { line, ...fieldsOf(value, columns, enveloped), length: text.length };
    return { line, column, problem: `a row must be a JSON object, not ${text.trim().slice(0, 60)}.` };
  } catch (error) {
    const [, character = 1, expected] = /at character (\d+): (.*)/.exec(messageOf(error)) ?? [];
    const before = text.slice(0, Number(character) - 1);
    const lineStart = Math.max(before.lastIndexOf('\n'), before.lastIndexOf('\r'));
    const found = text.slice(before.length, before.length + 20).split(/[\r\n]/)[0];
    const problem =
      expected && `invalid JSON ${found ? `at ${JSON.stringify(found)}` : 'that ends too soon'}: ${expected}`;
    return {
      line: line + countLineBreaks(before),
      column: lineStart < 0 ? column + before.length : before.length - lineStart,
      problem: problem ?? messageOf(error),
    };
  }
}

const tooLong = (source: Source, line: number) =>
  new Error(`${source.name}, line ${line}: a row goes on for more than ${MAX_RECORD_LENGTH} characters.`);

async function* splitLines(source: Source): AsyncGenerator<Piece[], void> {
  let line = 0;
  let held = '';
  const piecesOf = (lines: string[]) =>
    lines.map((text) => ({ text, line: ++line, column: 1 })).filter(({ text }) => text.trim() !== '');
  for await (const chunk of source.text()) {
    const lines = chunk.split(/\r\n?|\n/);
    lines[0] = held + lines[0];
    held = lines.pop() as string;
    yield piecesOf(lines);
    if (held.length > MAX_RECORD_LENGTH) throw tooLong(source, line + 1);
  }
  yield piecesOf([held]);
}

/** Finds where each value starts and ends, by its brackets and quotes. Parsing it is left to `recordOf`. */
async function* splitValues(source: Source, envelope: Envelope | undefined): AsyncGenerator<Piece[], void> {
  let [line, column, depth] = [1, 0, 0];
  let [inArray, inString, escaped] = [false, false, false];
  let previous = '';
  let piece: { text: string; line: number; column: number } | undefined;
  /** Of the envelope: how much of its start is still to come, and what follows its rows. */
  let opening = envelope?.opening.length ?? 0;
  let closing: string | undefined;
  for await (const chunk of source.text()) {
    if (closing !== undefined) {
      if ((closing += chunk).length > MAX_RECORD_LENGTH) throw tooLong(source, line);
      continue;
    }
    const pieces: Piece[] = [];
    let from = 0;
    const endPiece = (to: number) => {
      if (piece) pieces.push({ ...piece, text: piece.text + chunk.slice(from, to) });
      [piece, inString] = [undefined, false];
    };
    for (let at = 0; at < chunk.length && closing === undefined; at++) {
      const character = chunk[at] as string;
      const lineBreak = character === '\n' || character === '\r';
      if (!lineBreak) column++;
      else if (character === '\r' || previous !== '\r') [line, column] = [line + 1, 0];
      previous = character;
      if (opening-- > 0) continue;
      if (inString && !lineBreak) {
        inString = escaped || character !== '"';
        escaped = !escaped && character === '\\';
      } else if (depth === 0 && (lineBreak || character === ',' || character === (inArray ? ']' : '['))) {
        endPiece(at);
        if (!lineBreak && character !== ',') inArray = !inArray;
        if (envelope && !inArray) closing = chunk.slice(at + 1);
      } else if (piece || !/\s/.test(character)) {
        if (!piece) [piece, from] = [{ text: '', line, column }, at];
        [inString, escaped] = [character === '"', false];
        if (character === '{' || character === '[') depth++;
        else if (depth > 0 && (character === '}' || character === ']') && --depth === 0) endPiece(at + 1);
      }
    }
    if (piece) piece.text += chunk.slice(from);
    yield pieces;
    if (piece && piece.text.length > MAX_RECORD_LENGTH) throw tooLong(source, piece.line);
  }
  if (piece && depth > 0) {
    throw new Error(
      `${source.name}, line ${piece.line}: the row that starts here has no end. A bracket or a quote is missing, or the file is cut short.`,
    );
  }
  if (piece) yield [piece];
  if (inArray)
    throw new Error(`${source.name}, line ${line}: the array has no closing "]". The file may be cut short.`);
  envelope?.close(closing ?? '');
}
