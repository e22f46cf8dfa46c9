// Code that runs after a database changes, and the one way in which it is called.
import type { Awaitable } from '../../../runtime/awaitable.js';
import { EngineError } from '../errors.js';
import { type Steps, wait } from '../txn/steps.js';
import type { Transaction } from '../txn/transaction.js';

export interface TriggerEvent<Within = Transaction> {
  readonly database: string;
  readonly transaction: Within;
}

/** A method that returns a promise is waited for. If it throws, later triggers are skipped. */
export interface Trigger<Within = Transaction> {
  /** Unique among the triggers of a database. */
  readonly name: string;
  /** `oldValue` is undefined for a new record. */
  put?(event: TriggerEvent<Within> & { key: Buffer; oldValue: Buffer | undefined; value: Buffer }): Awaitable<unknown>;
  /** Not called for truncation or expiry. */
  delete?(event: TriggerEvent<Within> & { key: Buffer; oldValue: Buffer }): Awaitable<unknown>;
  /** Once for each transaction that changed the database. The transaction has ended. */
  commit?(event: TriggerEvent<Within>): Awaitable<unknown>;
  abort?(event: TriggerEvent<Within>): Awaitable<unknown>;
  /** The first writable handle was opened, or this trigger was added while one was open. */
  open?(event: TriggerEvent<Within> & { created: boolean }): Awaitable<unknown>;
  /** The last writable handle was closed. */
  close?(event: { readonly database: string }): Awaitable<unknown>;
  rename?(event: TriggerEvent<Within> & { newName: string }): Awaitable<unknown>;
  truncate?(event: TriggerEvent<Within>): Awaitable<unknown>;
  remove?(event: TriggerEvent<Within>): Awaitable<unknown>;
  /** This trigger was added to the database. It is the first call. */
  added?(event: TriggerEvent<Within>): Awaitable<unknown>;
  /** This trigger was taken off the database, or the database was removed. */
  dropped?(event: TriggerEvent<Within>): Awaitable<unknown>;
}

export type TriggerKind = Exclude<keyof Trigger, 'name'>;
export type EventOf<Kind extends TriggerKind, Within = Transaction> = Parameters<NonNullable<Trigger<Within>[Kind]>>[0];

export function* fire<Kind extends TriggerKind, Within>(
  triggers: readonly Trigger<Within>[],
  kind: Kind,
  event: EventOf<Kind, Within>,
): Steps<void> {
  for (const trigger of triggers) {
    const method = trigger[kind] as ((event: unknown) => unknown) | undefined;
    yield* wait(method?.call(trigger, event));
  }
}

export function checkTriggers(triggers: readonly { readonly name: string }[]): void {
  const names = new Set<string>();
  for (const { name } of triggers) {
    if (typeof name !== 'string' || names.has(name)) {
      throw new EngineError(
        'INVALID_ARGUMENT',
        `Each trigger needs a name of its own, which ${JSON.stringify(name)} is not.`,
      );
    }
    names.add(name);
  }
}
