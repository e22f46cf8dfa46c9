// What the catalog stores about a database, and the name and order of the tree that holds its records.
import type { Comparator } from '../../storage-node/engine/core.js';
import { EngineError } from '../../storage-node/engine/errors.js';
import { compareBytes } from '../../storage-node/engine/log/bytes.js';
import { showBytes } from '../locks/lock-report.js';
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

/** The same orders, throwing where they give no number. The trees use them as given, so that any log can be replayed. */
export function strictly(comparators: Comparators): Comparators {
  const strict =
    (name: string): Comparator =>
    (a, b) => {
      const order: unknown = comparatorNamed(comparators, name)(a, b);
      if (typeof order === 'number' && !Number.isNaN(order) && (order === 0 || !a.equals(b))) return order;
      throw new EngineError(
        'INVALID_ARGUMENT',
        `The comparator ${JSON.stringify(name)} gave ${String(order)} for ${showBytes(a)} and ${showBytes(b)}. It must give a number, and 0 for equal bytes.`,
      );
    };
  return Object.fromEntries(Object.keys(comparators).map((name) => [name, strict(name)]));
}

/** Undefined for byte order. */
export function comparatorOfTree(comparators: Comparators, tree: string): Comparator | undefined {
  const spelt = /^#\d+:(.*)$/s.exec(tree)?.[1];
  if (spelt === undefined) return undefined;
  const [forKeys, forValues, duplicates] = JSON.parse(spelt) as [string | null, string | null, boolean];
  const compareKeys = comparatorNamed(comparators, forKeys ?? undefined);
  return duplicates ? pairComparator(compareKeys, comparatorNamed(comparators, forValues ?? undefined)) : compareKeys;
}
