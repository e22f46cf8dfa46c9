// A failure as the status of a gRPC call, and back.
import { Metadata, type StatusObject } from '@grpc/grpc-js';
import { KVStoreError, messageOf } from '../model/errors.js';
import type { Failure } from '../proto/gen/kvstore/v1/request.js';

/** Trailers are limited to a few kilobytes, and escaping can triple a message. */
const MAX_DETAILS_LENGTH = 800;

export function statusOf(failure: Failure, maxLength = MAX_DETAILS_LENGTH): StatusObject {
  const { status, code, message, retryable, mayHaveApplied, limit, line, column } = failure;
  const metadata = new Metadata();
  metadata.set('kvstore-code', code);
  metadata.set('kvstore-retryable', String(retryable));
  metadata.set('kvstore-may-have-applied', String(mayHaveApplied));
  if (limit) metadata.set('kvstore-limit', limit);
  if (line > 0) metadata.set('kvstore-position', `${line}:${column}`);
  // Through bytes, because gRPC cannot escape half of a surrogate pair.
  return { code: status, details: Buffer.from(message.slice(0, maxLength)).toString(), metadata };
}

/** Undefined if the call failed on its way, and not in the other process. */
export function failureIn({ code: status, details: message, metadata }: StatusObject): Failure | undefined {
  const trailer = (name: string) => metadata.get(`kvstore-${name}`)[0]?.toString();
  const code = trailer('code');
  if (code === undefined) return undefined;
  const [line = 0, column = 0] = trailer('position')?.split(':').map(Number) ?? [];
  const retryable = trailer('retryable') === 'true';
  const mayHaveApplied = trailer('may-have-applied') === 'true';
  return { status, code, message, retryable, mayHaveApplied, limit: trailer('limit'), line, column };
}

/** What to say of a message whose decoding has thrown. */
export const unreadable = (error: unknown, what: string): KVStoreError =>
  error instanceof KVStoreError
    ? error
    : new KVStoreError('INVALID_ARGUMENT', `The message is not a ${what}: ${messageOf(error)}`);
