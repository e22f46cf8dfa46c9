// The records of the engine benchmark. A key follows from a record's number and a value from its key, so every value
// that is read can be checked. bench/peers/je/Worker.java makes the same bytes.

export const KEY_BYTES = 16;
export const VALUE_BYTES = 100;
const POOL_BYTES = 4096;

/** Scatters 32-bit numbers, and maps no two to the same. */
export function mix(number: number): number {
  let mixed = Math.imul(number ^ (number >>> 16), 0x85ebca6b);
  mixed = Math.imul(mixed ^ (mixed >>> 13), 0xc2b2ae35);
  return mixed ^ (mixed >>> 16);
}

/** Every value is a stretch of these bytes. */
const pool = Buffer.from(Array.from({ length: POOL_BYTES + VALUE_BYTES }, (_, at) => mix(at) & 255));
const values = Array.from({ length: POOL_BYTES }, (_, at) => pool.subarray(at, at + VALUE_BYTES));
const offsetOf = (key: Uint8Array): number => (((key[4] as number) & 15) << 8) | (key[5] as number);

/** Consecutive numbers give keys in random order. */
export function keyOf(record: number, into: Buffer = Buffer.allocUnsafe(KEY_BYTES)): Buffer {
  for (let at = 0, word = record; at < KEY_BYTES; at += 4) {
    word = mix(word + 1);
    into.writeInt32BE(word, at);
  }
  return into;
}

export const valueOf = (key: Uint8Array): Buffer => values[offsetOf(key)] as Buffer;

/** Throws unless the value has the right length, and the right byte at every `step`. */
export function checkValue(key: Uint8Array, value: Uint8Array | undefined, step: number): void {
  const offset = offsetOf(key);
  let right = value?.length === VALUE_BYTES;
  for (let at = 0; right && at < VALUE_BYTES; at += step) right = value?.[at] === pool[offset + at];
  if (!right) throw new Error(`The value of ${Buffer.from(key).toString('hex')} is not the one written.`);
}
