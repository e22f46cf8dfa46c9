// YCSB's records, and which of them an operation picks. bench/peers/etcd/ycsb.go makes the same ones.

const VALUE_BYTES = 1000;
const HEADER_BYTES = 8;
const OFFSETS = 65_536;
const ZIPF_THETA = 0.99;

let state = 1;
const NOISE = Buffer.from(
  Array.from(
    { length: OFFSETS + VALUE_BYTES },
    () => (state = (Math.imul(state, 1_664_525) + 1_013_904_223) >>> 0) >>> 24,
  ),
);

const ZERO = '0'.charCodeAt(0);
const keyCodes = [...Buffer.from('user0000000000')];

/** Scatters consecutive numbers over the key space. V8 keeps what `String` makes of a number, which slows its GC. */
export function keyOf(record: number): string {
  let rest = Math.imul(record, 2_654_435_761) >>> 0;
  for (let at = keyCodes.length - 1; at >= 'user'.length; at--, rest = Math.floor(rest / 10)) {
    keyCodes[at] = ZERO + (rest % 10);
  }
  return String.fromCharCode(...keyCodes);
}

/** A value names its record, and the part of the noise that fills it. */
export function newValue(record: number): Buffer {
  const value = Buffer.allocUnsafe(VALUE_BYTES);
  const offset = Math.floor(Math.random() * OFFSETS);
  value.writeUInt32BE(record, 0);
  value.writeUInt32BE(offset, 4);
  NOISE.copy(value, HEADER_BYTES, offset);
  return value;
}

export function checkValue(key: string, value: Buffer | undefined): void {
  if (value?.length === VALUE_BYTES && keyOf(value.readUInt32BE(0)) === key) {
    const offset = value.readUInt32BE(4);
    if (NOISE.compare(value, HEADER_BYTES, VALUE_BYTES, offset, offset + VALUE_BYTES - HEADER_BYTES) === 0) return;
  }
  throw new Error(`The value of ${key} is not one that was written.`);
}

/** Draws ranks below `count`, by the method of Gray and others, "Quickly generating billion-record synthetic databases". */
export function zipfian(count: number): () => number {
  let zeta = 0;
  for (let rank = 1; rank <= count; rank++) zeta += rank ** -ZIPF_THETA;
  const firstTwo = 1 + 2 ** -ZIPF_THETA;
  const eta = (1 - (2 / count) ** (1 - ZIPF_THETA)) / (1 - firstTwo / zeta);
  return () => {
    const draw = Math.random();
    if (draw * zeta < firstTwo) return draw * zeta < 1 ? 0 : 1;
    return Math.min(count - 1, Math.floor(count * (eta * draw - eta + 1) ** (1 / (1 - ZIPF_THETA))));
  };
}
