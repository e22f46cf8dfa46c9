// Rows as an aligned table, for people.
import { formatJson } from '../../model/json.js';
import { isNumeric, type MapValue, type Value } from '../../model/value.js';
import { printable } from '../text.js';

/** A longer value is shown whole, and sticks out, instead of widening every row. */
const MAX_COLUMN_WIDTH = 80;

const WIDE = /[\p{Script=Han}\p{Script=Hangul}\u3000-\u30ff\uff01-\uff60\p{Emoji_Presentation}]/u;
const graphemes = new Intl.Segmenter();

/** How many cells of a terminal the text takes. */
function widthOf(text: string): number {
  if (/^[ -~]*$/.test(text) || text.length > 8 * MAX_COLUMN_WIDTH) return text.length;
  let width = 0;
  for (const { segment } of graphemes.segment(text)) width += WIDE.test(segment) ? 2 : 1;
  return width;
}

function textOf(value: Value | undefined): string {
  if (value === undefined) return '';
  return printable(typeof value === 'string' ? value : typeof value === 'symbol' ? 'NULL' : formatJson(value));
}

export function formatTable(rows: readonly MapValue[]): string {
  const names = new Set(rows.flatMap((row) => [...row.keys()]));
  const columns = [...names].map((name) => {
    const values = rows.map((row) => row.get(name));
    const texts = [printable(name), ...values.map(textOf)];
    const width = Math.min(MAX_COLUMN_WIDTH, Math.max(...texts.map(widthOf)));
    const numeric = values.some(isNumeric) && !values.some((value) => typeof value === 'string');
    const cells = texts.map((text, i) => {
      const padding = ' '.repeat(Math.max(0, width - widthOf(text)));
      return numeric && i > 0 ? ` ${padding}${text} ` : ` ${text}${padding} `;
    });
    return { width, cells };
  });
  const lineOf = (i: number) =>
    columns
      .map(({ cells }) => cells[i])
      .join('|')
      .trimEnd();
  const rule = columns.map(({ width }) => '-'.repeat(width + 2)).join('+');
  return `${[lineOf(0), rule, ...rows.map((_, i) => lineOf(i + 1))].join('\n')}\n`;
}
