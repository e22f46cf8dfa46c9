// CRC-32, as in zlib. Short inputs are done here, eight bytes a step, because the native call costs more than they do.
import { crc32 } from 'node:zlib';

export const CRC_POLYNOMIAL = 0xedb88320;
const NATIVE_FROM_BYTES = 256;

/** Eight tables of 256: table k gives a byte's effect after k more bytes have followed it. */
const TABLES = new Int32Array(8 * 256);
const table = (index: number) => TABLES[index] as number;
for (let byte = 0; byte < 256; byte++) {
  let crc = byte;
  for (let bit = 0; bit < 8; bit++) crc = (crc >>> 1) ^ (crc & 1 ? CRC_POLYNOMIAL : 0);
  TABLES[byte] = crc;
}
for (let index = 256; index < TABLES.length; index++) {
  TABLES[index] = (table(index - 256) >>> 8) ^ table(table(index - 256) & 255);
}

export function checksum(bytes: Uint8Array, start: number, end: number, seed = 0): number {
  if (end - start >= NATIVE_FROM_BYTES) {
    return crc32(new Uint8Array(bytes.buffer, bytes.byteOffset + start, end - start), seed);
  }
  let crc = ~seed;
  let at = start;
  for (; at + 8 <= end; at += 8) {
    crc =
      (TABLES[1792 + ((crc ^ (bytes[at] as number)) & 255)] as number) ^
      (TABLES[1536 + (((crc >>> 8) ^ (bytes[at + 1] as number)) & 255)] as number) ^
      (TABLES[1280 + (((crc >>> 16) ^ (bytes[at + 2] as number)) & 255)] as number) ^
      (TABLES[1024 + ((crc >>> 24) ^ (bytes[at + 3] as number))] as number) ^
      (TABLES[768 + (bytes[at + 4] as number)] as number) ^
      (TABLES[512 + (bytes[at + 5] as number)] as number) ^
      (TABLES[256 + (bytes[at + 6] as number)] as number) ^
      (TABLES[bytes[at + 7] as number] as number);
  }
  for (; at < end; at++) crc = (crc >>> 8) ^ (TABLES[(crc ^ (bytes[at] as number)) & 255] as number);
  return ~crc >>> 0;
}
