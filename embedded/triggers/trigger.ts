// Code that runs after a database changes, and the one way in which it is called.
import type { Awaitable } from '../../runtime/awaitable.js';
import { callback, misfit, mustBe, type Rule, type Rules, required, shape, text } from '../../runtime/known-options.js';
import { EngineError } from '../../storage-node/engine/errors.js';
import { type Steps, waitForUser } from '../txn/steps.js';
import type { Transaction } from '../txn/transaction.js';

export interface TriggerEvent {
  readonly database: string;
  readonly transaction: Transaction;
}

/** A method that returns a promise is waited for. If it throws, later triggers are skipped. */
export interface Trigger {
  /** Unique among the triggers of a database. */
  readonly name: string;
  /** `oldValue` is undefined for a new record. */
  put?(event: TriggerEvent & { key: Buffer; oldValue: Buffer | undefined; value: Buffer }): Awaitable<unknown>;
  /** Not called for truncation or expiry. */
  delete?(event: TriggerEvent & { key: Buffer; oldValue: Buffer }): Awaitable<unknown>;
  /** Once for each transaction that changed the database. The transaction has ended. */
  commit?(event: TriggerEvent): Awaitable<unknown>;
  abort?(event: TriggerEvent): Awaitable<unknown>;
  /** The first writable handle was opened, or this trigger was added while one was open. */
  open?(event: TriggerEvent & { created: boolean }): Awaitable<unknown>;
  /** The last writable handle was closed. */
  close?(event: { readonly database: string }): Awaitable<unknown>;
  rename?(event: TriggerEvent & { newName: string }): Awaitable<unknown>;
  truncate?(event: TriggerEvent): Awaitable<unknown>;
  remove?(event: TriggerEvent): Awaitable<unknown>;
  /** This trigger was added to the database. It is the first call. */
  added?(event: TriggerEvent): Awaitable<unknown>;
  /** This trigger was taken off the database, or the database was removed. */
  dropped?(event: TriggerEvent): Awaitable<unknown>;
}

export type TriggerKind = Exclude<keyof Trigger, 'name'>;
export type EventOf<Kind extends TriggerKind> = Parameters<NonNullable<Trigger[Kind]>>[0];

const METHODS: Rules<Omit<Trigger, 'name'>> = {
  put: callback,
  delete: callback,
  commit: callback,
  abort: callback,
  open: callback,
  close: callback,
  rename: callback,
  truncate: callback,
  remove: callback,
  added: callback,
  dropped: callback,
};
const methods = shape<Trigger>({ ...METHODS, name: required(text) });

/** A trigger may have state of its own, and its class other methods. A function in a literal is a misspelt method. */
export const trigger: Rule<Trigger> = (value) => {
  if (typeof value !== 'object' || value === null) return mustBe('an object', value);
  const given = value as Record<string, unknown>;
  const functions =
    given.constructor?.name === 'Object' ? Object.keys(given).filter((name) => typeof given[name] === 'function') : [];
  const read = methods(
    Object.fromEntries(['name', ...Object.keys(METHODS), ...functions].map((name) => [name, given[name]])),
  );
  if (Object.keys(read).length === 1) misfit(`has none of the methods ${Object.keys(METHODS).join(', ')}`);
  return value as Trigger;
};

export function* fire<Kind extends TriggerKind>(
  triggers: readonly Trigger[],
  kind: Kind,
  event: EventOf<Kind>,
): Steps<void> {
  for (const trigger of triggers) {
    const method = trigger[kind] as ((event: unknown) => unknown) | undefined;
    yield* waitForUser(method?.call(trigger, event));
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
