// The type bytes of NSON, and the ranges of its packed integers.

export const NSON = {
  array: 0,
  binary: 1,
  boolean: 2,
  double: 3,
  integer: 4,
  long: 5,
  map: 6,
  string: 7,
  timestamp: 8,
  number: 9,
  jsonNull: 10,
  null: 11,
  empty: 12,
} as const;

/**
 * A number from `min` to `max` is one byte, with `bias` added. Any other is its distance from that range, after a byte
 * that is as far above `lastByte`, or below `firstByte`, as the distance is long.
 */
export const PACKED = { min: -119, max: 120, bias: 127, firstByte: 0x08, lastByte: 0xf7 } as const;

/** The length of a string or a binary that is not there. */
export const NULL_LENGTH = -1;
