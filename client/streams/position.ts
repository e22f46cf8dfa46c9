// The position of a change stream as users hold it: a format byte and a kvstore.v1.StreamPosition, as URL-safe text.
import { KVStoreError } from '../../model/errors.js';
import { StreamPosition } from '../../proto/gen/kvstore/v1/streams.js';

const FORMAT = 1;

export const formatPosition = (position: StreamPosition): string =>
  Buffer.concat([Uint8Array.of(FORMAT), StreamPosition.encode(position).finish()]).toString('base64url');

export function parsePosition(text: string): StreamPosition {
  try {
    const bytes = Buffer.from(text, 'base64url');
    const position = StreamPosition.decode(bytes.subarray(1));
    if (bytes[0] === FORMAT && position.storeUid !== '') return position;
  } catch {
    // It is refused below.
  }
  throw new KVStoreError(
    'INVALID_ARGUMENT',
    'That is not a position. Pass one back exactly as a subscription gave it.',
  );
}
