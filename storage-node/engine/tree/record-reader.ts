// Reads the values that leaves point at. Each is checked against its own checksum and its key.
import { type Awaitable, andThen } from '../../../runtime/awaitable.js';
import { recordBytes, valueIn } from '../group/payload.js';
import { copyOf } from '../log/bytes.js';
import { damageAt, fileOf } from '../log/format.js';
import type { LogSource } from '../log/log-reader.js';
import type { Page } from './page.js';
import type { RecordPlace } from './tree.js';

/** Reading through a gap this small is cheaper than a second read. */
const MAX_GAP_BYTES = 8 * 1024;
const MAX_RUN_BYTES = 256 * 1024;
/** Few enough that one scan leaves threads for other reads. */
const READS_AT_ONCE = 8;

type Source = Pick<LogSource, 'read'>;

export interface RecordRef extends RecordPlace {
  readonly key: Buffer;
  /** Undefined until it is read. */
  value: Buffer | undefined;
}

export const refAt = (page: Page, index: number, key = page.keyAt(index)): RecordRef => ({
  key,
  position: page.positionAt(index),
  valueBytes: page.sizeAt(index),
  expiresAtMs: page.expiryAt(index),
  value: undefined,
});

export const sizeOfRecord = (ref: RecordRef): number => recordBytes(ref.key.length, ref.valueBytes, ref.expiresAtMs);
const endOfRecord = (ref: RecordRef): number => ref.position + sizeOfRecord(ref);

/** Fills in the values of records that lie close together in one file, in order. */
export function readRun(source: Source, run: readonly RecordRef[]): Awaitable<void> {
  const start = (run[0] as RecordRef).position;
  return andThen(source.read(start, endOfRecord(run.at(-1) as RecordRef) - start), (bytes) => {
    for (const ref of run) {
      ref.value = valueIn(bytes, ref.position - start, endOfRecord(ref) - start, ref.key, ref.valueBytes);
      if (!ref.value) throw damageAt(ref.position, 'the record fails its checksum');
      // A value that is kept must not keep its neighbours, and the gaps between them.
      if (run.length > 1) ref.value = copyOf(ref.value, 0, ref.valueBytes);
    }
  });
}

export function runsOf(refs: readonly RecordRef[]): RecordRef[][] {
  const runs: RecordRef[][] = [];
  let [start, end] = [0, 0];
  for (const ref of refs.toSorted((a, b) => a.position - b.position)) {
    const near = ref.position - end <= MAX_GAP_BYTES && ref.position - start <= MAX_RUN_BYTES;
    if (near && fileOf(ref.position) === fileOf(start)) {
      runs.at(-1)?.push(ref);
    } else {
      runs.push([ref]);
      start = ref.position;
    }
    end = endOfRecord(ref);
  }
  return runs;
}

/** Fills in the values, in log order and in as few reads as is sensible. `pace` is awaited before each. */
export async function readValues(
  source: Source,
  refs: readonly RecordRef[],
  pace?: () => Awaitable<void>,
): Promise<void> {
  const runs = runsOf(refs).reverse();
  const work = async () => {
    for (let run = runs.pop(); run; run = runs.pop()) {
      if (pace) await pace();
      await readRun(source, run);
    }
  };
  await Promise.all(Array.from({ length: Math.min(READS_AT_ONCE, runs.length) }, work));
}
