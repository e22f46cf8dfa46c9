// Tells a repeat of a request from another request under the same id. It goes by the names and values of the fields that
// are set, so it is the same on every node, however the request was put together and whatever fields a release adds.
import { mayHoldPassword } from '../../model/credentials.js';
import type { Request } from '../../rpc/methods.js';
import { checksum } from '../engine/log/checksum.js';
import { redacted } from './statements.js';

/** A retry may change these. */
const PASSING = new Set(['requestId', 'durability', 'consistency', 'format', 'waitMs']);
const LONG_TEXT = 64;

/** It is stored, so it leaves out passwords, which could be guessed by it. */
export function digestOf({ $case, value }: Request): number {
  const hides = $case === 'submit' && mayHoldPassword(value.statement);
  return hashOf(hides ? { ...value, statement: redacted(value.statement) } : value, hashOfText($case, 0)) >>> 0;
}

function mix(hash: number, word: number): number {
  const product = Math.imul(hash ^ word, 0x9e37_79b1);
  return product ^ (product >>> 15);
}

function hashOfText(text: string, seed: number): number {
  if (text.length > LONG_TEXT) return hashOf(Buffer.from(text), seed);
  let hash = mix(seed, text.length + 1);
  for (let i = 0; i < text.length; i++) hash = mix(hash, text.charCodeAt(i));
  return hash;
}

function hashOf(value: unknown, seed: number): number {
  if (typeof value !== 'object' || value === null) return hashOfText(String(value), seed);
  if (value instanceof Uint8Array) return mix(checksum(value, 0, value.length, seed >>> 0), value.length);
  if (Array.isArray(value)) return value.reduce<number>((hash, element) => hashOf(element, mix(hash, 1)), seed);
  let sum = 1;
  for (const name in value) {
    const member = (value as Record<string, unknown>)[name];
    const isSet = member && (member as { length?: number }).length !== 0;
    if (isSet && !PASSING.has(name)) sum = (sum + hashOf(member, hashOfText(name, 0))) | 0;
  }
  return mix(seed, sum);
}
