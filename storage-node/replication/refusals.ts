// The errors with which replication turns a request down. Each says what to do about it.
import { KVStoreError, messageOf } from '../../model/errors.js';
import { EngineError } from '../engine/errors.js';

const MAYBE = 'The write may have happened: retry it with the same request id, or read it back.';

export const notMaster = (shard: number) =>
  new KVStoreError('NOT_MASTER', `This node is not the master of shard ${shard}. Retry: another is, or soon will be.`);

export const deposed = (shard: number) =>
  new KVStoreError('NOT_MASTER', `Shard ${shard} changed its master before the write was acknowledged. ${MAYBE}`, {
    mayHaveApplied: true,
  });

export const tooFewReplicas = (shard: number, needed: string) =>
  new KVStoreError(
    'NOT_ENOUGH_REPLICAS',
    `The master of shard ${shard} cannot reach ${needed} of its replicas. Nothing was written; retry when they are back.`,
  );

export const acksMissing = (shard: number) =>
  new KVStoreError('NOT_ENOUGH_REPLICAS', `Too few replicas of shard ${shard} acknowledged in time. ${MAYBE}`, {
    mayHaveApplied: true,
  });

export const diskTooSlow = (shard: number) =>
  new KVStoreError('TIMEOUT', `The disk of shard ${shard}'s master did not finish in time. ${MAYBE}`, {
    mayHaveApplied: true,
  });

export const timedOut = (shard: number, waitingFor: string) =>
  new KVStoreError('TIMEOUT', `Shard ${shard} timed out waiting for ${waitingFor}. Nothing was written; retry.`);

export const overloaded = (shard: number) =>
  new KVStoreError(
    'OVERLOADED',
    `Shard ${shard} has more requests than it can hold. Nothing was written; retry later.`,
  );

export const noUsableData = (shard: number, why: string) =>
  new KVStoreError('UNAVAILABLE', `This node of shard ${shard} ${why}. Try another.`);

export const consistencyNotMet = (shard: number, why: string) =>
  new KVStoreError('CONSISTENCY_NOT_MET', `This node of shard ${shard} ${why}. Try another.`);

/** An engine's error in the terms of the public API. Any other error passes through. */
export function fromEngine(error: unknown): unknown {
  if (!(error instanceof EngineError)) return error;
  switch (error.code) {
    case 'DISK_FULL':
      return new KVStoreError('DISK_FULL', error.message, { cause: error });
    case 'DAMAGED':
      return new KVStoreError('DATA_DAMAGED', error.message, { cause: error });
    case 'LIMIT_EXCEEDED':
    case 'INVALID_ARGUMENT':
      return new KVStoreError(error.code, error.message, { cause: error });
    default:
      return new KVStoreError('UNAVAILABLE', error.message, { cause: error });
  }
}

/** Anything that was thrown, as an error that can be sent. */
export function asStoreError(thrown: unknown): KVStoreError {
  const error = fromEngine(thrown);
  return error instanceof KVStoreError ? error : new KVStoreError('INTERNAL', messageOf(error), { cause: error });
}
