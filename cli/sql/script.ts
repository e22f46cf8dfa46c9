// Splits text into statements at the semicolons that end one: not those in strings, comments or a DECLARE.
import { DASH_COMMENT } from '../../storage-node/sql/syntax/lexer.js';
import { countLineBreaks } from '../text.js';

export interface Statement {
  readonly text: string;
  /** Where it starts, counted from 1. */
  readonly line: number;
  readonly column: number;
}

export interface Script {
  readonly complete: Statement[];
  /** What follows the last semicolon, unless that is only space and comments. */
  readonly rest: Statement | undefined;
}

const COMMENT = /\/\*[\s\S]*?(?:\*\/|(?![\s\S]))|(?:\/\/|#).*/;
const STRING = /"[^"\\]*(?:\\[\s\S]?[^"\\]*)*(?:"|(?![\s\S]))|'[^'\\]*(?:\\[\s\S]?[^'\\]*)*(?:'|(?![\s\S]))/;
const TOKEN = new RegExp(`(${COMMENT.source}|(?=--)(?:${DASH_COMMENT.source}))|${STRING.source}|\\w+|\\S`, 'gm');

export function splitScript(script: string): Script {
  const complete: Statement[] = [];
  let start: number | undefined;
  let [line, lineStart, counted] = [1, 0, 0];
  let [declaring, clauseStart, openComment] = [false, true, false];
  const statementTo = (from: number, end: number): Statement => {
    const skipped = script.slice(counted, from);
    line += countLineBreaks(skipped);
    if (/[\r\n]/.test(skipped))
      lineStart = counted + Math.max(skipped.lastIndexOf('\n'), skipped.lastIndexOf('\r')) + 1;
    counted = from;
    return { text: script.slice(from, end).trimEnd(), line, column: from - lineStart + 1 };
  };
  for (const { 0: token, 1: comment, index } of script.matchAll(TOKEN)) {
    openComment = comment?.startsWith('/*') === true && !comment.slice(2).endsWith('*/');
    if (comment !== undefined && !openComment) continue;
    if (token !== ';') {
      if (clauseStart) declaring = start === undefined ? /^declare$/i.test(token) : token === '$';
      start ??= index;
    } else if (start !== undefined && !declaring) {
      complete.push(statementTo(start, index));
      start = undefined;
    }
    clauseStart = token === ';';
  }
  return { complete, rest: start === undefined ? undefined : statementTo(start, script.length) };
}

/** The same statement on one line, as history keeps it. Comments that run to the end of a line are dropped. */
export function oneLine(text: string): string {
  const flatten = (token: string, comment: string | undefined) => {
    if (comment === undefined) return token.replace(/\r?\n/g, '\\n');
    return comment.startsWith('/*') ? comment : '';
  };
  return text
    .replace(TOKEN, flatten)
    .replace(/\s*[\r\n]\s*/g, ' ')
    .trim();
}
