// Bounds on the component that follows a parent key. Components compare by UTF-16 code unit.
import { KVStoreError } from './errors.js';
import { formatComponent, type KeyPath, parseComponent } from './key-path.js';

export interface KeyBound {
  readonly value: string;
  readonly inclusive: boolean;
}

export interface KeyRange {
  readonly start?: KeyBound | undefined;
  readonly end?: KeyBound | undefined;
  /** With equal inclusive ends: take in every component that starts with them, and not that one alone. */
  readonly prefix?: boolean | undefined;
}

/** Takes in every component that starts with `prefix`. */
export const prefixRange = (prefix: string): KeyRange => ({
  start: { value: prefix, inclusive: true },
  end: { value: prefix, inclusive: true },
  prefix: true,
});

/** On the wire and in the string form, this is how a prefix is spelt. */
export const hasEqualEnds = ({ start, end }: KeyRange): boolean =>
  start !== undefined && end !== undefined && start.inclusive && end.inclusive && start.value === end.value;

export const isPrefixRange = (range: KeyRange): boolean => range.prefix === true && hasEqualEnds(range);

/** The bounds as the wire and the string form have them, where one component ends before the next that there can be. */
export function boundsOf(range: KeyRange): { start: KeyBound | undefined; end: KeyBound | undefined } {
  const { start, end, prefix } = range;
  return { start, end: end && !prefix && hasEqualEnds(range) ? { value: `${end.value}\0`, inclusive: false } : end };
}

export function checkKeyRange(range: KeyRange): KeyRange {
  const { start, end } = range;
  if (!start && !end) throw new KVStoreError('INVALID_ARGUMENT', 'A key range needs a start, an end or both.');
  if (range.prefix && !hasEqualEnds(range)) {
    throw new KVStoreError('INVALID_ARGUMENT', 'A prefix has equal inclusive ends. Make it with prefixRange().');
  }
  if (start && end && start.value >= end.value && !hasEqualEnds(range)) {
    throw new KVStoreError('INVALID_ARGUMENT', `The key range ${formatKeyRange(range)} must start before it ends.`);
  }
  return range;
}

/** Whether `key` lies under `parent` with its next component in the range. With no parent, that is its first. */
export function inKeyRange(range: KeyRange, parent: KeyPath | undefined, key: KeyPath): boolean {
  const { major, minor } = parent ?? { major: [], minor: [] };
  if (minor.length > 0 && key.major.length !== major.length) return false;
  const above = [...major, ...minor];
  const path = [...key.major, ...key.minor];
  const next = path[above.length];
  if (next === undefined || key.major.length < major.length || above.some((part, i) => part !== path[i])) return false;
  const { start, end } = range;
  if (start && isPrefixRange(range)) return next.startsWith(start.value);
  if (start && (start.inclusive ? next < start.value : next <= start.value)) return false;
  return !end || (end.inclusive ? next <= end.value : next < end.value);
}

/** `I/alpha/beta/E`, with I for inclusive and E for exclusive. A missing bound is left out, as in `I/chi/`. */
export function formatKeyRange(range: KeyRange): string {
  const { start, end } = boundsOf(range);
  const letter = ({ inclusive }: KeyBound) => (inclusive ? 'I' : 'E');
  const first = start ? `${letter(start)}/${formatComponent(start.value)}` : '';
  return `${first}/${end ? `${formatComponent(end.value)}/${letter(end)}` : ''}`;
}

export function parseKeyRange(text: string): KeyRange {
  const match = /^(?:([IE])\/([^/]*))?\/(?:([^/]*)\/([IE]))?$/.exec(text);
  if (!match) {
    throw new KVStoreError(
      'INVALID_ARGUMENT',
      `"${text}" is not a key range. Write I/start/end/E, I/start/ or /end/E.`,
    );
  }
  const [, startKind, start = '', end = '', endKind] = match;
  const range = checkKeyRange({
    ...(startKind && { start: { value: parseComponent(start), inclusive: startKind === 'I' } }),
    ...(endKind && { end: { value: parseComponent(end), inclusive: endKind === 'I' } }),
  });
  return hasEqualEnds(range) ? { ...range, prefix: true } : range;
}
