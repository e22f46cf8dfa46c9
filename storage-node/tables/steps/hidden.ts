// A step that copies or removes records must also take those that only a jump of the clock has expired.
import { type Awaitable, andThen } from '../../../runtime/awaitable.js';
import type { StoreReader } from '../../engine/replicated-store.js';
import { keyAfter } from '../stored/key-span.js';

export function getWithHidden(reader: StoreReader, database: string, key: Buffer): Awaitable<Buffer | undefined> {
  const scan = () =>
    reader.scan(database, { from: key, to: keyAfter(key), withHidden: true, maxRecords: 1, maxBytes: 1 });
  return andThen(reader.get(database, key), (value) => value ?? andThen(scan(), ({ records }) => records[0]?.value));
}
