// Keys and values as users give and get them. Both ways they are copied, so that a caller who reuses or changes a
// buffer cannot change what is locked or cached.
import { types } from 'node:util';
import { isWellFormed } from '../../runtime/known-options.js';
import { EngineError } from '../../storage-node/engine/errors.js';

/** Text is stored as UTF-8. */
export type Bytes = Uint8Array | string;

export const isBytes = (input: unknown): input is Bytes => typeof input === 'string' || types.isUint8Array(input);

export function copyOf(bytes: Uint8Array): Buffer {
  const copy = Buffer.allocUnsafe(bytes.length);
  copy.set(bytes);
  return copy;
}

/** For a callee that copies what it keeps. */
export const borrow = (input: Bytes, what: string): Buffer => (input instanceof Buffer ? input : toBuffer(input, what));

export function toBuffer(input: Bytes, what: string): Buffer {
  if (typeof input === 'string') {
    if (isWellFormed(input)) return Buffer.from(input);
    throw new EngineError('INVALID_ARGUMENT', `The ${what} has half of a surrogate pair, which UTF-8 cannot hold.`);
  }
  if (types.isUint8Array(input)) return copyOf(input);
  throw new EngineError(
    'INVALID_ARGUMENT',
    `The ${what} must be a string or a Uint8Array, not ${input === null ? 'null' : typeof input}.`,
  );
}
