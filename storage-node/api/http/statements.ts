// Submits table and system statements, and follows the operations that they start.
import { errorOf } from '../../../rpc/failures.js';
import { KVStoreError } from '../../../model/errors.js';
import { type Operation, OperationState } from '../../../proto/gen/kvstore/v1/schema.js';
import { sleep } from '../../../runtime/clock.js';
import type { Exchange } from './exchange.js';
import { illegalArgument } from './refusal.js';

/** Most operations end within this, which spares the SDK its pause before the next poll. */
const WAIT_MS = 500;
const BUSY_RETRY_MS = 50;

/** SDKs do not send a statement again, so one whose table is busy waits here for its turn. */
export async function submit(exchange: Exchange, statement: string): Promise<Operation> {
  const { origin, backend } = exchange;
  const request = { statement, namespace: origin.namespace, table: '', limits: undefined, waitMs: WAIT_MS };
  for (;;) {
    try {
      return unlessFailed(await exchange.call('submit', { ...request, requestId: undefined }));
    } catch (error) {
      const busy = error instanceof KVStoreError && error.code === 'TABLE_BUSY' && !error.mayHaveApplied;
      if (!busy || exchange.leftMs < 2 * BUSY_RETRY_MS || origin.caller.cancelled) throw error;
      await sleep(backend.clock, BUSY_RETRY_MS);
    }
  }
}

/** Fails as the operation did. */
export async function poll(exchange: Exchange, id: string): Promise<Operation> {
  const answer = await exchange.call('getOperation', { id, waitMs: 0 }).catch((error: unknown) => {
    throw error instanceof KVStoreError && error.code === 'NOT_FOUND' ? illegalArgument(error.message) : error;
  });
  return unlessFailed(answer);
}

export const isWorking = ({ state }: Operation): boolean => state === OperationState.WORKING;

export function unlessFailed(answer: { operation: Operation | undefined }): Operation {
  const operation = answer.operation as Operation;
  if (operation.failure) throw errorOf(operation.failure);
  return operation;
}
