// A KVStoreError as it crosses the peer port, in a trailer.
import { Metadata, type ServiceError, type StatusObject, status } from '@grpc/grpc-js';
import { type ErrorDetails, grpcStatusOf, isErrorCode, KVStoreError, messageOf } from '../../../model/errors.js';
import { fromEngine } from '../../replication/refusals.js';

const TRAILER = 'kvstore-failure-bin';
/** Trailers are headers, whose size is limited. */
const MAX_MESSAGE_LENGTH = 2000;

export interface PlainFailure extends ErrorDetails {
  readonly code: string;
  readonly message: string;
}

export function asStoreError(thrown: unknown): KVStoreError {
  const error = fromEngine(thrown);
  return error instanceof KVStoreError ? error : new KVStoreError('INTERNAL', messageOf(error), { cause: error });
}

export function plainFailureOf({ code, message, mayHaveApplied, limit, position }: KVStoreError): PlainFailure {
  return { code, message: message.slice(0, MAX_MESSAGE_LENGTH), mayHaveApplied, limit, ...(position && { position }) };
}

export const errorOfPlain = (failure: PlainFailure): KVStoreError =>
  new KVStoreError(isErrorCode(failure.code) ? failure.code : 'INTERNAL', failure.message, failure);

export function statusOf(error: KVStoreError): StatusObject {
  const failure = plainFailureOf(error);
  const metadata = new Metadata();
  metadata.set(TRAILER, Buffer.from(JSON.stringify(failure)));
  return { code: grpcStatusOf(error.code), details: failure.message.slice(0, 500), metadata };
}

/** Undefined if the call failed on its way, and not in the other node. */
export function reportedError(error: ServiceError): KVStoreError | undefined {
  const [trailer] = error.metadata?.get(TRAILER) ?? [];
  return trailer ? errorOfPlain(JSON.parse(trailer.toString()) as PlainFailure) : undefined;
}

export function transportError(address: string, { code, details }: ServiceError): KVStoreError {
  const unknown = { mayHaveApplied: !details.includes('ECONNREFUSED') };
  if (code === status.DEADLINE_EXCEEDED)
    return new KVStoreError('TIMEOUT', `${address} did not answer in time.`, unknown);
  if (code === status.RESOURCE_EXHAUSTED && details.includes('larger than max')) {
    return new KVStoreError('LIMIT_EXCEEDED', `${details}. Ask for less at a time.`, unknown);
  }
  return new KVStoreError('UNAVAILABLE', `Cannot reach ${address}: ${details}`, unknown);
}
