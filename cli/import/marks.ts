// The marks by which a file says more than its format can. Export writes them and import reads them, so each pair of
// functions here is the other's inverse.
import { Decimal, formatDecimal } from '../../model/decimal.js';
import { parseNumeric } from '../../model/numeric.js';

/** Export quotes text that matches, so that it is never mistaken for a spreadsheet's last row. */
export const TOTALS_LABEL = /^(grand |sub)?totals?:?$/i;

const NULL_MARK = /^(?:null|\(null\)|<null>|\[null\]|\\N|#?N\/A|NA|<NA>|NaT|none|nil)$/i;

/** What databases, spreadsheets, R and Python write for no value. */
export const isNullMark = (text: string): boolean => NULL_MARK.test(text);

/** What a spreadsheet would take for the start of a formula, also in its full-width forms and after spaces. */
const FORMULA = /^(?:[\t\r]|\s*[=+\-@＝＋－＠])/;

const looksGuarded = (text: string) => text.startsWith("'") && FORMULA.test(text.replace(/^'+/, ''));

/** Text that already looks guarded gets one more apostrophe even when formulas get none, since import takes one off. */
export const guarded = (text: string, formulas: boolean): string =>
  (formulas && FORMULA.test(text)) || looksGuarded(text) ? `'${text}` : text;

/** An apostrophe before anything but a formula, as in 'tis or '007, is text. */
export const unguarded = (cell: string): string => (looksGuarded(cell) ? cell.slice(1) : cell);

export const EXPIRES = '$kvstore.expires';
export const METADATA = '$kvstore.metadata';
export const NEVER = 'never';

/** A field of a JSON collection may have any name, so one that looks like those above gets one more `$`. */
export const escapedName = (name: string): string => (/^\$+kvstore\./.test(name) ? `$${name}` : name);
export const unescapedName = (name: string): string => (/^\$\$+kvstore\./.test(name) ? name.slice(1) : name);

/** A header is one line of trimmed cells, so a name that would not survive that is written as a JSON string. */
export const headingOfName = (name: string): string =>
  /^$|^[\s"]|\s$|\p{Cc}/u.test(name) ? JSON.stringify(name) : name;

export function nameOfHeading(heading: string): string {
  try {
    return heading.startsWith('"') ? JSON.parse(heading) : heading;
  } catch {
    return heading;
  }
}

/** Any reader of JSON takes 19.99E-0 for 19.99. Inside a JSON value, import takes it for a NUMBER and not a DOUBLE. */
export const NUMBER_MARK = 'E-0';

export function markedNumber(value: Decimal): string {
  const text = formatDecimal(value);
  return parseNumeric(text) instanceof Decimal ? text : value.toFixed() + NUMBER_MARK;
}
