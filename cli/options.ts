// Argument parsers that several commands share.
import { type Command, InvalidArgumentError, Option } from 'commander';

/** A parser for an option that takes a whole number between the bounds, both included. */
export function wholeNumber(min: number, max = Number.MAX_SAFE_INTEGER): (text: string) => number {
  return (text) => {
    const value = /^\d+$/.test(text) ? Number(text) : Number.NaN;
    if (value >= min && value <= max) return value;
    const range = max === Number.MAX_SAFE_INTEGER ? `${min} or more` : `from ${min} to ${max}`;
    throw new InvalidArgumentError(`Give a whole number, ${range}.`);
  };
}

export const portNumber = wholeNumber(0, 65_535);

/** For an option that may be repeated. */
export const collect = (value: string, earlier: string[] = []): string[] => [...earlier, value];

/** For an option that names a file, where a second one must not take the place of the first in silence. */
export function once(value: string, earlier: string | undefined): string {
  if (earlier !== undefined) throw new InvalidArgumentError('Give it only once.');
  return value;
}

/** A wrapper that starts a server may set an option that its caller then overrides. */
const SERVERS = new Set(['up', 'node', 'operator']);

const takesOneValue = ({ required, description }: Option) => required && !description.endsWith('may be repeated');

/** Has every subcommand refuse a second value for an option that takes one, which would replace the first in silence. */
export function refuseRepeatedOptions(command: Command): void {
  for (const option of command.options.filter(takesOneValue)) {
    const values = new Set<string>();
    command.on(`option:${option.name()}`, (value: string) => {
      if (values.add(value).size > 1)
        command.error(`error: option '${option.flags}' has two values. Give it only once.`);
    });
  }
  for (const each of command.commands) if (!SERVERS.has(each.name())) refuseRepeatedOptions(each);
}

export const encodingOption = (): Option =>
  new Option('--encoding <name>', 'that of a file which is not UTF-8, such as utf-16le or windows-1252');

export const MAX_MEMORY_MIB = 2 ** 30;
