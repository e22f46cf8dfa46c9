// Reads the rows within some spans of a table or an index, a chunk at a time, from any position on.
import type { RowReader } from '../../tables/interfaces/local.js';
import type { KeySpan } from '../../tables/stored/key-span.js';
import type { StoredRow } from '../../tables/stored/stored-row.js';
import type { Access } from '../planner/access.js';

export interface Candidate {
  readonly position: Buffer;
  /** Absent if only the index was read. */
  readonly row?: StoredRow | undefined;
  /** It only marks how far the scan has got. */
  readonly passed?: true;
}

/** Where a loop goes on. */
export interface Start {
  readonly position: Buffer;
  readonly inclusive: boolean;
}

export interface TableScan {
  readonly access: Pick<Access, 'table' | 'index' | 'multiKey'>;
  /** Ascending, without overlap. */
  readonly spans: readonly KeySpan[];
  readonly reverse?: boolean;
  readonly withoutRows?: boolean;
  /** How many rows are likely to be enough. */
  readonly expected?: number;
}

const CHUNK_RECORDS = 256;
const CHUNK_BYTES = 256 * 1024;
const MAX_REMEMBERED_ROWS = 1000;

export async function* scanTable(
  reader: RowReader,
  scan: TableScan,
  start: Start | undefined,
  bytesLeft: () => number,
): AsyncGenerator<Candidate[]> {
  const { access, reverse = false } = scan;
  const isFirstEntry = access.multiKey ? firstEntryTest(scan) : undefined;
  let maxRecords = Math.min(scan.expected ?? CHUNK_RECORDS, CHUNK_RECORDS);
  for (const whole of reverse ? scan.spans.toReversed() : scan.spans) {
    const span = start ? remainderOf(whole, start, reverse) : whole;
    if (span.to && span.from.compare(span.to) >= 0) continue;
    let after: Buffer | undefined;
    do {
      const chunk = { span, reverse, after, maxRecords, maxBytes: Math.max(1, Math.min(bytesLeft(), CHUNK_BYTES)) };
      const page = await (access.index
        ? reader.scanIndex(access.index, chunk, !scan.withoutRows)
        : reader.scanRows(access.table, chunk));
      const candidates: Candidate[] = page.items.map((item) =>
        'position' in item ? item : { position: item.key, row: item },
      );
      after = page.resume;
      if (after && !candidates.at(-1)?.position.equals(after)) candidates.push({ position: after, passed: true });
      // A long run of empty spans must let the caller pause too. After a first chunk, `from` would be a step back.
      if (candidates.length === 0 && !chunk.after && scan.spans.length > 1) {
        candidates.push({ position: span.from, passed: true });
      }
      if (!isFirstEntry) yield candidates;
      // Testing an entry can take a while, so each is handed over by itself.
      else
        for (const candidate of candidates)
          yield [isFirstEntry(candidate) ? candidate : { ...candidate, passed: true }];
      if (after) maxRecords = Math.min(2 * maxRecords, CHUNK_RECORDS);
    } while (after);
  }
}

function remainderOf({ from, to }: KeySpan, { position, inclusive }: Start, reverse: boolean): KeySpan {
  const edge = inclusive === reverse ? Buffer.concat([position, Uint8Array.of(0)]) : position;
  if (reverse) return { from, to: to && to.compare(edge) < 0 ? to : edge };
  return { from: from.compare(edge) > 0 ? from : edge, to };
}

/**
 * A row with several entries in the spans counts at the first of them that the scan meets. That can be told from the
 * row alone, so no set of the rows already seen has to be carried from page to page.
 */
function firstEntryTest({ access, spans, reverse }: TableScan): (candidate: Candidate) => boolean {
  const firstEntries = new Map<string, Buffer | undefined>();
  const inSpans = (key: Buffer) => {
    let [low, high] = [0, spans.length];
    while (low < high) {
      const middle = (low + high) >> 1;
      if ((spans[middle] as KeySpan).from.compare(key) <= 0) low = middle + 1;
      else high = middle;
    }
    const span = spans[low - 1];
    return span !== undefined && (!span.to || key.compare(span.to) < 0);
  };
  return ({ position, row }) => {
    if (!row) return false;
    const identity = row.version + row.key.toString('latin1');
    if (!firstEntries.has(identity)) {
      if (firstEntries.size >= MAX_REMEMBERED_ROWS) firstEntries.clear();
      const entries = access.index?.keysOf(row).filter(inSpans) ?? [];
      firstEntries.set(identity, entries.sort((a, b) => a.compare(b)).at(reverse ? -1 : 0));
    }
    return firstEntries.get(identity)?.equals(position) ?? false;
  };
}
