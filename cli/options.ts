// Argument parsers that several commands share.
import { InvalidArgumentError, Option } from 'commander';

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

export const encodingOption = (): Option =>
  new Option('--encoding <name>', 'that of a file which is not UTF-8, such as utf-16le or windows-1252');

export const MAX_MEMORY_MIB = 2 ** 30;
