// Only for the rolling upgrade from 0.1.0, whose nodes write and read the failure of a peer's call as JSON in a trailer.
import type { Metadata } from '@grpc/grpc-js';
import type { ErrorDetails } from '../../model/errors.js';
import type { Failure } from '../../proto/gen/kvstore/v1/request.js';
import type { BriefFailure } from '../../rpc/failures.js';

const TRAILER = 'kvstore-failure-bin';

export function addReleaseTrailer(metadata: Metadata, failure: Failure): void {
  const { code, message, mayHaveApplied, limit, line, column } = failure;
  const plain = { code, message, mayHaveApplied, limit, ...(line > 0 && { position: { line, column } }) };
  metadata.set(TRAILER, Buffer.from(JSON.stringify(plain)));
}

export function releaseFailureIn(metadata: Metadata): (BriefFailure & Partial<Failure>) | undefined {
  const [trailer] = metadata.get(TRAILER);
  if (!trailer) return undefined;
  const { position, ...failure } = JSON.parse(trailer.toString()) as BriefFailure & ErrorDetails;
  return { ...failure, ...position };
}
