// The status of a failed call on the peer port, and the error that its caller makes of it.
import { type StatusObject, status } from '@grpc/grpc-js';
import { KVStoreError } from '../../../model/errors.js';
import { failureIn, statusOf } from '../../../rpc/call-status.js';
import { errorOf, failureOf } from '../../../rpc/failures.js';
import { addReleaseTrailer, releaseFailureIn } from '../../previous-release/failure-trailer.js';

/** Trailers are headers, whose size is limited, though less between nodes than by other gRPC libraries. */
const MAX_MESSAGE_LENGTH = 2000;

export function peerStatusOf(error: KVStoreError): StatusObject {
  const failure = failureOf(error);
  const answer = statusOf(failure, MAX_MESSAGE_LENGTH);
  addReleaseTrailer(answer.metadata, { ...failure, message: answer.details });
  return answer;
}

/** Undefined if the call failed on its way, and not in the other node. */
export function reportedError(answer: StatusObject): KVStoreError | undefined {
  const failure = failureIn(answer) ?? releaseFailureIn(answer.metadata);
  return failure && errorOf(failure);
}

export function transportError(address: string, { code, details }: StatusObject): KVStoreError {
  const unknown = { mayHaveApplied: !details.includes('ECONNREFUSED') };
  if (code === status.DEADLINE_EXCEEDED)
    return new KVStoreError('TIMEOUT', `${address} did not answer in time.`, unknown);
  if (code === status.RESOURCE_EXHAUSTED && details.includes('larger than max')) {
    return new KVStoreError('LIMIT_EXCEEDED', `${details}. Ask for less at a time.`, unknown);
  }
  return new KVStoreError('UNAVAILABLE', `Cannot reach ${address}: ${details}`, unknown);
}
