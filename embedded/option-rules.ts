// The rules for the options that many of the engine's calls share, and the reader that each call makes from them.
import {
  anything,
  noOptions,
  oneOf,
  type Rule,
  type Rules,
  readersThatThrow,
  shape,
} from '../runtime/known-options.js';
import { EngineError } from '../storage-node/engine/errors.js';
import { parseSetting } from '../storage-node/engine/settings/settings.js';
import type { EngineSettings, SettingName } from '../storage-node/engine/settings/table.js';
import type { InTransaction, Transaction } from './txn/transaction.js';

export const reader = readersThatThrow((message) => new EngineError('INVALID_ARGUMENT', message));

/** An option that overrides a setting, and is written as the setting is. */
export const setting =
  <Name extends SettingName>(name: Name, label: string = name): Rule<EngineSettings[Name]> =>
  (value) =>
    parseSetting(name, value, label);

export const create = oneOf<boolean | 'exclusive'>(true, false, 'exclusive');

/** Whether it belongs to the environment is checked where it is used. */
export const IN_TRANSACTION: Rules<InTransaction> = { transaction: anything as Rule<Transaction> };

/** For a call that may join a transaction. One that is passed by a slip in place of `{ transaction }` is obeyed. */
export function operationReader<Options extends InTransaction>(call: string, rules: Rules<Options>) {
  const read = reader(call, shape(rules));
  const none = Object.freeze({}) as Options;
  return (given: Options | undefined): Options => {
    if (given === undefined) return none;
    return read(given?.transaction === (given as unknown) ? { transaction: given } : given);
  };
}

export function takesNoOptions(call: string, given: unknown): void {
  if (given !== undefined) reader(call, noOptions)(given);
}
