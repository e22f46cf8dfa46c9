// What a shard keeps about each link to a replica: how far it has come, and its lag of each minute. Both expire, so a
// link that has been dropped leaves nothing behind.
import type { LagSample } from '../../proto/gen/kvstore/v1/regions.js';
import type { LogPoint, StoreReader } from '../engine/replicated-store.js';
import type { ShardTransaction } from '../replication/shard.js';
import { LINKS } from '../tables/stored/databases.js';
import { packJson, unpackJson } from '../tables/stored/json-record.js';

export const MINUTE_MS = 60_000;
export const MAX_SAMPLES = 1000;
const KEPT_MS = 7 * 24 * 60 * MINUTE_MS;

export interface LinkName {
  readonly tableId: number;
  readonly region: string;
  readonly linkId: number;
}

export interface LinkProgress {
  /** The replica has the changes of the log up to here. */
  readonly sent: LogPoint;
  /** While the rows that were there before are being sent: first the rows, then the tombstones. `from` is in base64. */
  readonly copy: { readonly tombstones: boolean; readonly from: string } | undefined;
  /** As the replica last gave it. */
  readonly tableIdentity: string | undefined;
}

const progressKey = ({ linkId }: LinkName) => Buffer.from(`progress/${linkId}`);
const sampleKey = ({ tableId, region }: LinkName, timeMs: number) =>
  Buffer.from(`lag/${tableId}/${region.toLowerCase()}/${String(timeMs).padStart(16, '0')}`);

export const loadProgress = async (reader: StoreReader, link: LinkName): Promise<LinkProgress | undefined> =>
  unpackJson<LinkProgress>(await reader.get(LINKS, progressKey(link)));

export const saveProgress = (
  transaction: ShardTransaction,
  link: LinkName,
  progress: LinkProgress,
  nowMs: number,
): void => transaction.put(LINKS, progressKey(link), packJson(progress), nowMs + KEPT_MS);

export const saveSample = (transaction: ShardTransaction, link: LinkName, sample: LagSample): void =>
  transaction.put(LINKS, sampleKey(link, sample.timeMs), packJson(sample), sample.timeMs + KEPT_MS);

export async function loadSamples(
  reader: StoreReader,
  link: LinkName,
  startMs: number,
  endMs: number,
): Promise<LagSample[]> {
  const span = { from: sampleKey(link, startMs), to: sampleKey(link, endMs) };
  const { records } = await reader.scan(LINKS, { ...span, maxRecords: MAX_SAMPLES, maxBytes: Number.MAX_SAFE_INTEGER });
  return records.flatMap(({ value }) => unpackJson<LagSample>(value) ?? []);
}
