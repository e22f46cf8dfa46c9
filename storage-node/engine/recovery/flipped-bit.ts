// The last entries before a crash have no later watermark to vouch for them. One kind of damage can still be told from
// a torn write there: a tear leaves zeros up to the end of a sector, and does not flip a single bit.
import { CRC_POLYNOMIAL } from '../log/checksum.js';
import { claimedSize, ENTRY_HEADER_BYTES, entryAt, entryChecksum, offsetOf } from '../log/format.js';

const SECTOR_BYTES = 512;
/** The chance that a torn entry happens to look one bit off is its length in bits over 2^32, so lengths are limited. */
const MAX_ENTRY_BYTES = 64 * 1024;
/** An entry with this many zeros in a row is far more likely torn than that coincidence is to be wrong. */
const ZERO_RUN = Buffer.alloc(16);

/** Whether changing one bit would make an intact entry of the start of `tail`, and no tear explains that bit. */
export function startsWithFlippedBit(tail: Buffer, position: number): boolean {
  const bytes = Buffer.from(tail.subarray(0, MAX_ENTRY_BYTES));
  const at = inHeader(bytes, position) ?? inBody(bytes, position);
  if (at === undefined) return false;
  const sectorEnd = at + SECTOR_BYTES - ((offsetOf(position) + at) % SECTOR_BYTES);
  return tail.subarray(at, sectorEnd).some((byte) => byte !== 0);
}

function inHeader(bytes: Buffer, position: number): number | undefined {
  for (let bit = 0; bit < 8 * Math.min(ENTRY_HEADER_BYTES, bytes.length); bit++) {
    const at = bit >> 3;
    const original = bytes[at] as number;
    bytes[at] = original ^ (1 << (bit & 7));
    const entry = entryAt(bytes, 0, position);
    bytes[at] = original;
    if (entry) return at;
  }
  return undefined;
}

/** A CRC is linear: what one flipped bit does to it depends only on how many bits follow. */
function inBody(bytes: Buffer, position: number): number | undefined {
  const size = claimedSize(bytes, 0, position);
  if (size === 0 || size > bytes.length || bytes.subarray(0, size).includes(ZERO_RUN)) return undefined;
  const difference = bytes.readUInt32LE(0) ^ entryChecksum(bytes, 0, size, position);
  let effect = 1;
  for (let following = 0; following < 8 * (size - ENTRY_HEADER_BYTES); following++) {
    effect = (effect >>> 1) ^ (effect & 1 ? CRC_POLYNOMIAL : 0);
    if (effect === difference) return size - 1 - (following >> 3);
  }
  return undefined;
}
