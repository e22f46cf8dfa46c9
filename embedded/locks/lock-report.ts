// Puts locks, their holders and their waiters into words.
import { LockError, type LockErrorCode, type LockParty } from './lock-error.js';
import { type Hold, keyOfSpan, type LockMode, type Span } from './lock-space.js';
import type { Locker, Request, Space } from './locker.js';

const MAX_LISTED = 16;
const MAX_DUMPED = 1000;
const MAX_SHOWN_BYTES = 64;

/** Text in quotes, anything else in hexadecimal. */
export function showBytes(bytes: Buffer): string {
  const head = bytes.subarray(0, MAX_SHOWN_BYTES);
  const text = head.every((byte) => byte >= 0x20 && byte < 0x7f);
  return (
    (text ? JSON.stringify(head.toString()) : `0x${head.toString('hex')}`) + (bytes.length > head.length ? '...' : '')
  );
}

export const showLocker = ({ id, name }: Locker): string =>
  `transaction ${id}${name === undefined ? '' : ` ${JSON.stringify(name)}`}`;

const publicMode = (mode: LockMode) => (mode === 'shared' ? mode : 'exclusive');

function showSpan(space: Space, span: Span): string {
  const key = keyOfSpan(span);
  if (key) return `${space.showKey(key)} in ${space.name}`;
  const high = span.high ? space.showKey(span.high) : 'the end';
  return `the range from ${span.low ? space.showKey(span.low) : 'the start'} to ${high} in ${space.name}`;
}

const showRequest = ({ owner, mode, space, span }: Request) =>
  `${showLocker(owner)} wants ${mode === 'shared' ? 'a shared' : 'an exclusive'} lock on ${showSpan(space, span)}`;

const showParty = ({ owner, mode, stack }: Hold<Locker>) =>
  `${showLocker(owner)} (${publicMode(mode)})${stack ? `, at\n${stack}\n` : ''}`;

function listed<T>(items: readonly T[], show: (item: T) => string, separator: string, limit = MAX_LISTED): string {
  const shown = items.slice(0, limit).map(show).join(separator);
  return items.length > limit ? `${shown}${separator}and ${items.length - limit} more` : shown || 'none';
}

const partyOf = ({ owner, mode }: Hold<Locker>): LockParty => ({
  transactionId: owner.id,
  transactionName: owner.name,
  mode: publicMode(mode),
});

export interface Refusal {
  readonly code: LockErrorCode;
  readonly reason: string;
  readonly request: Request;
  readonly waiters: readonly Request[];
  /** For a deadlock, the requests that wait for each other. */
  readonly cycle: readonly Request[] | undefined;
  readonly table: string | undefined;
}

export function lockError({ code, reason, request, waiters, cycle, table }: Refusal): LockError {
  const holders = new Map<Locker, Hold<Locker>>();
  request.space.conflicts(request.span, request.mode, (hold) => {
    if (hold.owner !== request.owner) holders.set(hold.owner, hold);
    return false;
  });
  const holds = [...holders.values()];
  const sentences = [
    `${reason}: ${showRequest(request)}.`,
    `Holders: ${listed(holds, showParty, ', ')}.`,
    `Waiters: ${listed(waiters, showParty, ', ')}.`,
    ...(cycle ? [`The cycle: ${listed(cycle, showRequest, '; ')}.`] : []),
  ];
  const message = sentences.join(' ') + (table === undefined ? '' : `\nAll locks:\n${table}`);
  return new LockError(code, message, holds.map(partyOf), waiters.map(partyOf));
}

export function showLockTable(spaces: Iterable<Space>, waiting: readonly Request[]): string {
  const lines = [...spaces].flatMap((space) =>
    space.holds().map((hold) => () => `${showSpan(space, hold.span)}: ${showParty(hold)}`),
  );
  return listed(
    [...lines, ...waiting.map((request) => () => showRequest(request))],
    (line) => line(),
    '\n',
    MAX_DUMPED,
  );
}
