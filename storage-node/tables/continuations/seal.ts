// Encrypts continuations, so that one shows nothing of the rows, and opens only unchanged, for the user and the request
// that it was made for. Each is AES-256-GCM under a key of its own, derived from the store's and a random salt, so no
// number of them wears the store's key out.
import { createCipheriv, createDecipheriv, createHmac } from 'node:crypto';
import type { Random } from '../../../runtime/random.js';

/** Those of 0.1.0, which are not sealed, start with 1. */
const FORMAT = 2;
const HEADER_BYTES = 1 + 16;
const TAG_BYTES = 16;
const CIPHER = 'aes-256-gcm';
const NONCE = Buffer.alloc(12);
/** The length would otherwise give away that of a key. */
const PADDED_TO_BYTES = 32;

/** All that must be the same when it is opened. */
export interface Binding {
  readonly kind: 'scan' | 'kvstore' | 'oracle';
  readonly userId: number;
  readonly request: Buffer;
}

export const isSealed = (token: Buffer): boolean => token[0] === FORMAT;

const keyFor = (secret: Buffer, header: Buffer, { kind, userId, request }: Binding) =>
  createHmac('sha256', secret).update(header).update(`${kind}/${userId}/`).update(request).digest();

export function seal(secret: Buffer, binding: Binding, contents: Buffer, random: Random): Buffer {
  const header = Buffer.concat([Buffer.of(FORMAT), random.bytes(HEADER_BYTES - 1)]);
  const padding = PADDED_TO_BYTES - (contents.length % PADDED_TO_BYTES);
  const cipher = createCipheriv(CIPHER, keyFor(secret, header, binding), NONCE);
  const body = cipher.update(Buffer.concat([contents, Buffer.alloc(padding, padding)]));
  return Buffer.concat([header, body, cipher.final(), cipher.getAuthTag()]);
}

/** Undefined unless it was sealed with this secret and binding. */
export function unseal(secret: Buffer, binding: Binding, token: Buffer): Buffer | undefined {
  if (token.length < HEADER_BYTES + PADDED_TO_BYTES + TAG_BYTES) return undefined;
  const decipher = createDecipheriv(CIPHER, keyFor(secret, token.subarray(0, HEADER_BYTES), binding), NONCE);
  const padded = decipher.setAuthTag(token.subarray(-TAG_BYTES)).update(token.subarray(HEADER_BYTES, -TAG_BYTES));
  try {
    decipher.final();
  } catch {
    return undefined;
  }
  return padded.subarray(0, -(padded.at(-1) as number));
}
