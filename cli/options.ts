// Options and argument parsers that several commands share.
import { InvalidArgumentError, Option } from 'commander';
import { DEFAULT_ENDPOINT } from '../client/endpoint.js';

export const endpointOption = (): Option =>
  new Option(
    '--endpoint <host:port>',
    `any node of the store; separate several with commas (default: ${DEFAULT_ENDPOINT})`,
  ).env('KVSTORE_ENDPOINT');

/** A parser for an option that takes a whole number between the bounds, both included. */
export function wholeNumber(min: number, max = Number.MAX_SAFE_INTEGER): (text: string) => number {
  return (text) => {
    const value = /^\d+$/.test(text) ? Number(text) : Number.NaN;
    if (value >= min && value <= max) return value;
    const range = max === Number.MAX_SAFE_INTEGER ? `${min} or more` : `from ${min} to ${max}`;
    throw new InvalidArgumentError(`Give a whole number, ${range}.`);
  };
}
