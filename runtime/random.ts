// Randomness, behind an interface so that simulations and property tests replay from a seed.
import { randomBytes } from 'node:crypto';

export interface Random {
  /** Uniform in [0, 1). */
  fraction(): number;
  bytes(length: number): Buffer;
}

export const systemRandom: Random = { fraction: () => Math.random(), bytes: (length) => randomBytes(length) };

/** A Weyl sequence through an integer mixer. Not for secrets. */
export function seededRandom(seed: number): Random {
  let state = mix(seed);
  const next = () => {
    state = (state + 0x9e3779b9) | 0;
    return mix(state) >>> 0;
  };
  return {
    fraction: () => next() / 2 ** 32,
    bytes: (length) => Buffer.from(Uint8Array.from({ length }, () => next() & 0xff)),
  };
}

function mix(value: number): number {
  const a = Math.imul(value ^ (value >>> 16), 0x85ebca6b);
  const b = Math.imul(a ^ (a >>> 13), 0xc2b2ae35);
  return b ^ (b >>> 16);
}

/** A whole number in [0, bound). */
export const below = (random: Random, bound: number): number => Math.floor(random.fraction() * bound);

export function pick<T>(random: Random, choices: readonly T[]): T {
  if (choices.length === 0) throw new RangeError('Nothing to pick from.');
  return choices[below(random, choices.length)] as T;
}
