// What the catalog stores about a database, and the name and order of the tree that holds its records.
import type { Comparator } from '../core.js';
import { EngineError } from '../errors.js';
import { compareBytes } from '../log/bytes.js';
import { pairComparator } from './pairs.js';

/** Its keys are the names of databases, and its values their descriptors. */
export const CATALOG_TREE = '#catalog';
const FORMAT = 1;

export interface Ordering {
  readonly duplicates: boolean;
  readonly comparator?: string | undefined;
  readonly duplicateComparator?: string | undefined;
}

export interface Descriptor extends Ordering {
  readonly id: number;
  /** Present for a secondary database. It is `complete` once every record of the primary has been indexed. */
  readonly index?: { readonly primaryId: number; readonly unique: boolean; readonly complete: boolean };
}

export type Comparators = Readonly<Record<string, Comparator>>;

export const encodeDescriptor = (descriptor: Descriptor): Buffer =>
  Buffer.concat([Buffer.of(FORMAT), Buffer.from(JSON.stringify(descriptor))]);

export function decodeDescriptor(stored: Buffer): Descriptor {
  if (stored[0] !== FORMAT) {
    throw new EngineError(
      'FORMAT_TOO_NEW',
      `A database is described in format ${stored[0]}; this release reads ${FORMAT}.`,
    );
  }
  return JSON.parse(stored.toString('utf8', 1));
}

/** Recovery needs a tree's order before the catalog can be read, so a custom order is spelt out in the tree's name. */
export function treeOf({ id, duplicates, comparator, duplicateComparator }: Descriptor): string {
  if (comparator === undefined && duplicateComparator === undefined) return `#${id}`;
  return `#${id}:${JSON.stringify([comparator, duplicateComparator, duplicates])}`;
}

export function idOfTree(tree: string): number | undefined {
  const digits = /^#(\d+)/.exec(tree)?.[1];
  return digits === undefined ? undefined : Number(digits);
}

export function comparatorNamed(comparators: Comparators, name: string | undefined): Comparator {
  if (name === undefined) return compareBytes;
  const comparator = Object.hasOwn(comparators, name) ? comparators[name] : undefined;
  if (typeof comparator === 'function') return comparator;
  throw new EngineError(
    'INVALID_ARGUMENT',
    `The comparator ${JSON.stringify(name)} is needed. Give it to Environment.open in "comparators".`,
  );
}

/** Undefined for byte order. */
export function comparatorOfTree(comparators: Comparators, tree: string): Comparator | undefined {
  const spelt = /^#\d+:(.*)$/s.exec(tree)?.[1];
  if (spelt === undefined) return undefined;
  const [forKeys, forValues, duplicates] = JSON.parse(spelt) as [string | null, string | null, boolean];
  const compareKeys = comparatorNamed(comparators, forKeys ?? undefined);
  return duplicates ? pairComparator(compareKeys, comparatorNamed(comparators, forValues ?? undefined)) : compareKeys;
}
