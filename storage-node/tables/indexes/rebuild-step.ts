// Brings a shard's entries of an index in line with this node's rules, a short write at a time. It works in place, so an
// entry that is right under both rules is never missing for a member that does not know of stamps. Meanwhile users'
// writes add only right entries, so what a pass has left behind stays right.
import { isDeepStrictEqual } from 'node:util';
import type { ScanPage, StoreReader } from '../../engine/replicated-store.js';
import type { ShardTransaction } from '../../replication/shard.js';
import type { Index } from '../catalog/table.js';
import { durably } from '../coordinator/term.js';
import { keysOrNone } from '../record-writer.js';
import { indexSlice, PAGE } from '../steps/build-index.js';
import { getWithHidden } from '../steps/hidden.js';
import { StoredRow } from '../stored/stored-row.js';
import type { TableContext } from '../table-context.js';
import { putStamp, type Rebuild, stampOf } from './stamp.js';

const START: Rebuild = { pass: 'rows', from: '' };
const SEARCH_MS = 500;

/** Gives what is left to do, or undefined if the index is sound or has been dropped. */
export async function rebuildStep(
  context: TableContext,
  known: Index,
  deadlineMs: number,
): Promise<Rebuild | undefined> {
  const { states, shard, turns } = context;
  const applied = states.applied.catalog.byId(known.table.id)?.indexWithId(known.schema.id) ?? known;
  const seen = await stampOf(shard.local, shard, applied);
  const { pass, from: cursor } = seen?.rebuild ?? START;
  const from = Buffer.from(cursor, 'base64');
  const search = pass === 'entries' ? await findOrphans(context, applied, from) : undefined;
  if (!search) await shard.local.scan(applied.table.database, { from, ...PAGE });

  return states.write(async (transaction, { catalog }, { epoch }) => {
    const index = catalog.byId(known.table.id)?.indexWithId(known.schema.id);
    if (!index) return undefined;
    const stamp = await stampOf(transaction, shard, index);
    const before = stamp ? stamp.rebuild : START;
    if (!before || !isDeepStrictEqual(stamp, seen)) return before;
    const allowsMore = turns.commits.slice();
    const after = search
      ? await removeOrphans(transaction, index, search, allowsMore)
      : afterRows(await indexSlice(transaction, index, from, allowsMore));
    if (!isDeepStrictEqual(after, before)) putStamp(transaction, index, epoch, after);
    return after;
  }, durably(deadlineMs));
}

function afterRows({ next, problem }: Awaited<ReturnType<typeof indexSlice>>): Rebuild {
  if (!next) return { pass: 'entries', from: '' };
  return { pass: 'rows', from: next.toString('base64'), ...(problem && { problem }) };
}

interface Search {
  readonly orphans: readonly Buffer[];
  readonly next: Buffer | undefined;
}

/** Outside the write, since it reads a row for each entry and mostly finds nothing. */
async function findOrphans({ shard, clock, turns }: TableContext, index: Index, from: Buffer): Promise<Search> {
  const endMs = clock.monotonicMs() + SEARCH_MS;
  const page: ScanPage = await shard.local.scan(index.database, { from, keysOnly: true, ...PAGE });
  const unjudged = new Set(page.records.map(({ key }) => key.toString('latin1')));
  const orphans: Buffer[] = [];
  for (const [i, { key }] of page.records.entries()) {
    const text = key.toString('latin1');
    if (!unjudged.has(text)) continue;
    if (i > 0 && clock.monotonicMs() >= endMs) return { orphans, next: key };
    for (const own of await entriesOfRow(shard.local, index, key)) unjudged.delete(own.toString('latin1'));
    if (unjudged.has(text)) orphans.push(key);
    await turns.pause();
  }
  return { orphans, next: page.next };
}

async function removeOrphans(
  transaction: ShardTransaction,
  index: Index,
  { orphans, next }: Search,
  allowsMore: () => boolean,
): Promise<Rebuild | undefined> {
  const goOn = (from: Buffer): Rebuild => ({ pass: 'entries', from: from.toString('base64') });
  for (const entry of orphans) {
    if (!allowsMore()) return goOn(entry);
    // A write since the search may have given the row this very entry.
    const own = await entriesOfRow(transaction, index, entry);
    if (!own.some((key) => key.equals(entry))) transaction.delete(index.database, entry);
  }
  return next && goOn(next);
}

/** All those of the row that the entry points to. */
async function entriesOfRow(reader: StoreReader, index: Index, entry: Buffer): Promise<readonly Buffer[]> {
  const key = index.primaryKeyOf(entry);
  const value = await getWithHidden(reader, index.table.database, key);
  return value ? keysOrNone(index, new StoredRow(index.table, key, value)) : [];
}
