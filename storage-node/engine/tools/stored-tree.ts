// Walks a tree as it lies in the log, in key order, with no cache and no comparator, stepping over what is damaged.
import type { EngineError } from '../errors.js';
import type { LogSource } from '../log/log-reader.js';
import { type Extent, type NodeHeader, readNode } from '../tree/node-codec.js';
import { type RecordRef, readRun, readValues, refAt } from '../tree/record-reader.js';
import { damageIn } from './problems.js';

/** From a key, included, up to another. Undefined is no bound. */
export interface KeyRange {
  readonly from: Buffer | undefined;
  readonly to: Buffer | undefined;
}

export type TreeStep =
  /** A branch has no records. A record that is damaged has no value, and has had a step of its own. */
  | { kind: 'node'; extent: Extent; header: NodeHeader; range: KeyRange; records: RecordRef[] }
  | { kind: 'lost-node'; range: KeyRange; error: EngineError }
  | { kind: 'lost-record'; key: Buffer; error: EngineError };

export async function* walkStoredTree(
  source: LogSource,
  extent: Extent,
  range: KeyRange = { from: undefined, to: undefined },
): AsyncGenerator<TreeStep> {
  let header!: NodeHeader;
  let slots: RecordRef[] = [];
  const error = await damageIn(async () => {
    const image = await readNode(source, extent);
    header = image.header;
    slots = Array.from({ length: image.page.count }, (_, index) => refAt(image.page, index));
    image.page.free();
  });
  if (error) return yield { kind: 'lost-node', range, error };
  if (header.level === 0) {
    yield* lostRecords(source, slots);
    return yield { kind: 'node', extent, header, range, records: slots };
  }
  yield { kind: 'node', extent, header, range, records: [] };
  for (const [index, { key, position, valueBytes }] of slots.entries()) {
    const share = { from: index === 0 ? range.from : key, to: slots[index + 1]?.key ?? range.to };
    yield* walkStoredTree(source, { position, size: valueBytes }, share);
  }
}

async function* lostRecords(source: LogSource, records: RecordRef[]): AsyncGenerator<TreeStep> {
  if (!(await damageIn(() => readValues(source, records)))) return;
  for (const record of records.filter(({ value }) => !value)) {
    const error = await damageIn(() => readRun(source, [record]));
    if (error) yield { kind: 'lost-record', key: record.key, error };
  }
}
