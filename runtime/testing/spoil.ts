// Seeded damage to well-formed input, for fuzzing.
import { below, pick, type Random } from '../random.js';

const EDGE_BYTES = [0, 1, 4, 6, 7, 0x7e, 0x7f, 0x80, 0xf8, 0xfb, 0xff];

/** One of the samples, with up to three changes. */
export function spoil(random: Random, samples: readonly Buffer[]): Buffer {
  let bytes = Buffer.from(pick(random, samples));
  for (let left = 1 + below(random, 3); left > 0; left--) {
    const at = below(random, bytes.length);
    const [before, after] = [bytes.subarray(0, at), bytes.subarray(at)];
    const choice = below(random, 8);
    if (choice < 3) bytes[at] = pick(random, EDGE_BYTES);
    else if (choice < 5) bytes[at] = (bytes[at] ?? 0) ^ (1 << below(random, 8));
    else if (choice === 5) bytes = Buffer.concat([before, after.subarray(1 + below(random, after.length))]);
    else if (choice === 6) bytes = Buffer.concat([before, random.bytes(1 + below(random, 8)), after]);
    else bytes = Buffer.concat([before, pick(random, samples).subarray(at)]);
  }
  return bytes;
}
