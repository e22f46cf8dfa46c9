// A failure as the status of a gRPC call.
import { Metadata, type StatusObject } from '@grpc/grpc-js';
import { KVStoreError, messageOf } from '../../../model/errors.js';
import type { Failure } from '../../../proto/gen/kvstore/v1/request.js';

/** Trailers are limited to a few kilobytes, and escaping can triple a message. */
const MAX_DETAILS_LENGTH = 800;

export function statusOf({
  status,
  code,
  message,
  retryable,
  mayHaveApplied,
  limit,
  line,
  column,
}: Failure): StatusObject {
  const metadata = new Metadata();
  metadata.set('kvstore-code', code);
  metadata.set('kvstore-retryable', String(retryable));
  metadata.set('kvstore-may-have-applied', String(mayHaveApplied));
  if (limit) metadata.set('kvstore-limit', limit);
  if (line > 0) metadata.set('kvstore-position', `${line}:${column}`);
  // Through bytes, because gRPC cannot escape half of a surrogate pair.
  return { code: status, details: Buffer.from(message.slice(0, MAX_DETAILS_LENGTH)).toString(), metadata };
}

/** What to say of a message whose decoding has thrown. */
export const unreadable = (error: unknown, what: string): KVStoreError =>
  error instanceof KVStoreError
    ? error
    : new KVStoreError('INVALID_ARGUMENT', `The message is not a ${what}: ${messageOf(error)}`);
