// What an index's entries depend on besides its rows: the data that Node.js brings, and the revisions of our own
// functions. Whoever changes what an indexable function gives must change its rule here, or stored entries go stale.
import { parseFlags } from '../functions/regex-pattern.js';
import { TIME_FUNCTIONS } from '../functions/time.js';
import { parseOffset } from '../functions/time-zone.js';
import type { IndexedField } from './index-fields.js';

const { unicode, tz, icu, cldr, v8 } = process.versions;

const UNICODE = `Unicode ${unicode}`;
const TIME_ZONES = `time zones ${tz} (ICU ${icu}, CLDR ${cldr})`;
const APPROXIMATIONS = `V8 ${v8.split('.', 2).join('.')} on ${process.arch}`;

/** JavaScript leaves their last digit to the engine. */
const APPROXIMATED = new Set('power exp ln log log10 sin cos tan cot asin acos atan atan2'.split(' '));

const callsOneOf = ({ call }: IndexedField, ...names: string[]) => names.includes(call?.name ?? '');

/** A constant argument, counted from the one after the path. Empty unless it is text. */
function textAt({ call }: IndexedField, place: number): string {
  const constant = call?.constants[place];
  return typeof constant === 'string' ? constant : '';
}

function usesUnicode(field: IndexedField): boolean {
  if (!callsOneOf(field, 'regex_like')) return callsOneOf(field, 'upper', 'lower');
  const { ignoreCase, canonical } = parseFlags(textAt(field, 1));
  return ignoreCase === 'unicode' || canonical;
}

function usesTimeZones(field: IndexedField): boolean {
  const [pattern, zone] = [textAt(field, 0).replace(/'[^']*'/g, ''), textAt(field, 1)];
  if (callsOneOf(field, 'parse_to_timestamp')) return /[Vz]/.test(pattern);
  return callsOneOf(field, 'format_timestamp') && zone !== '' && parseOffset(zone) === undefined;
}

const readsTimeFromText = ({ call, input }: IndexedField) =>
  call?.name === 'parse_to_timestamp' ||
  (Object.hasOwn(TIME_FUNCTIONS, call?.name ?? '') && (input.kind === 'STRING' || input.kind === 'JSON'));

const rounds = (field: IndexedField) =>
  callsOneOf(field, 'round', 'trunc') ||
  (callsOneOf(field, 'abs') && ['INTEGER', 'LONG', 'JSON'].includes(field.input.kind));

/** Numbers of several kinds meet in its keys. */
const mixesNumbers = (field: IndexedField) =>
  field.type.kind === 'ANYATOMIC' ||
  (field.declared !== undefined &&
    (field.call ? callsOneOf(field, 'ceil', 'floor') : ['NUMBER', 'DOUBLE'].includes(field.type.kind)));

const RULES: readonly (readonly [rule: string, applies: (field: IndexedField) => boolean])[] = [
  ['number order 2', mixesNumbers],
  ['rounding 2', rounds],
  ['time text 2', readsTimeFromText],
  [UNICODE, usesUnicode],
  [TIME_ZONES, usesTimeZones],
  [APPROXIMATIONS, ({ call }) => APPROXIMATED.has(call?.name ?? '')],
];

export const rulesOf = (fields: readonly IndexedField[]): string =>
  RULES.flatMap(([rule, applies]) => (fields.some(applies) ? rule : [])).join(', ');

/** In form 0 `round` and `trunc` give a DOUBLE, and `abs` the type of its argument. */
function hasWiderType(field: IndexedField): boolean {
  if (callsOneOf(field, 'abs')) return field.type.kind !== (field.declared ?? field.input).kind;
  return callsOneOf(field, 'round', 'trunc') && field.type.kind !== 'DOUBLE';
}

export const keyFormOf = (fields: readonly IndexedField[]): number => Number(fields.some(hasWiderType));
