// A step that copies or removes records must also take those that only a jump of the clock has expired.
import { type Awaitable, andThen } from '../../../runtime/awaitable.js';
import type { StoreReader } from '../../engine/replicated-store.js';
import { SMALL_JUMP_MS } from '../../engine/store-time.js';
import type { ShardTime } from '../../replication/shard.js';
import { keyAfter } from '../stored/key-span.js';

export const mayHide = (time: ShardTime): boolean => time.nowMs() - time.removableMs() > SMALL_JUMP_MS;

export function getWithHidden(reader: StoreReader, database: string, key: Buffer): Awaitable<Buffer | undefined> {
  const scan = () =>
    reader.scan(database, { from: key, to: keyAfter(key), withHidden: true, maxRecords: 1, maxBytes: 1 });
  return andThen(reader.get(database, key), (value) => value ?? andThen(scan(), ({ records }) => records[0]?.value));
}
