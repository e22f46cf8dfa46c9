// What is sorted: records that lie one after another in a buffer or a file. Each is the lengths of its key and of its
// payload, in four bytes each, and then the two.

export const HEADER_BYTES = 8;

const lengthAt = (bytes: Buffer, at: number) =>
  (bytes[at] as number) |
  ((bytes[at + 1] as number) << 8) |
  ((bytes[at + 2] as number) << 16) |
  ((bytes[at + 3] as number) << 24);

export const keyBytesAt = lengthAt;

export const recordBytesAt = (bytes: Buffer, at: number): number =>
  HEADER_BYTES + lengthAt(bytes, at) + lengthAt(bytes, at + 4);

export const payloadStartAt = (bytes: Buffer, at: number): number => at + HEADER_BYTES + lengthAt(bytes, at);

export const keyAt = (bytes: Buffer, at: number): Buffer =>
  bytes.subarray(at + HEADER_BYTES, payloadStartAt(bytes, at));

/** Gives the offset after it. */
export function writeRecord(bytes: Buffer, at: number, key: Buffer, payload: Buffer): number {
  bytes.writeUInt32LE(key.length, at);
  bytes.writeUInt32LE(payload.length, at + 4);
  bytes.set(key, at + HEADER_BYTES);
  bytes.set(payload, at + HEADER_BYTES + key.length);
  return at + HEADER_BYTES + key.length + payload.length;
}

/** Past so many equal bytes, a call into the runtime is quicker than a loop. */
const LOOP_BYTES = 64;

/** The keys are known to agree in their first `depth` bytes. */
export function compareRecords(a: Buffer, aAt: number, b: Buffer, bAt: number, depth = 0): number {
  const aBytes = lengthAt(a, aAt);
  const bBytes = lengthAt(b, bAt);
  const aKey = aAt + HEADER_BYTES;
  const bKey = bAt + HEADER_BYTES;
  const shared = Math.min(aBytes, bBytes);
  const end = Math.min(shared, depth + LOOP_BYTES);
  for (let i = depth; i < end; i++) {
    const difference = (a[aKey + i] as number) - (b[bKey + i] as number);
    if (difference !== 0) return difference;
  }
  return end === shared ? aBytes - bBytes : a.compare(b, bKey + end, bKey + bBytes, aKey + end, aKey + aBytes);
}
