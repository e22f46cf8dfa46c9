// Replication's form of a scan, which names the key to go on from. Its trees are all in byte order.
import { type Awaitable, andThen } from '../../../runtime/awaitable.js';
import type { TreeReader } from '../core.js';
import type { ScanOptions, ScanPage } from '../replicated-store.js';

const ZERO = Buffer.of(0);

export function scanPage(reader: TreeReader, tree: string, options: ScanOptions): Awaitable<ScanPage> {
  return andThen(reader.range(tree, options), ({ records, more }) => {
    const last = more ? records.at(-1)?.key : undefined;
    return { records, next: last && !options.reverse ? Buffer.concat([last, ZERO]) : last };
  });
}
