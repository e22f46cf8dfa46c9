// Reads the body of a request, once the node has memory for it.
import type { IncomingMessage } from 'node:http';
import { MAX_WAIT_MS, watchArrival } from '../arrival.js';
import type { RequestMemory } from '../request-memory.js';
import type { Backend } from './exchange.js';
import { ERROR, Refusal } from './refusal.js';

export const MAX_BODY_BYTES = 64 * 1024 * 1024;
/** What Node.js reads of a body that nobody has asked for. */
const READ_AHEAD_BYTES = 128 * 1024;

const tooLarge = () => new Refusal(ERROR.requestTooLarge, `A request may have at most ${MAX_BODY_BYTES} bytes.`);

/** The memory is held until `use` has ended. After a refusal, the rest of the body is read and thrown away. */
export async function readBody<T>(
  request: IncomingMessage,
  { requests, clock }: Backend,
  use: (body: Buffer, paid: RequestMemory) => Promise<T>,
): Promise<T> {
  const statedBytes = Number(request.headers['content-length'] ?? 0);
  if (statedBytes > MAX_BODY_BYTES) throw tooLarge();
  const deadlineMs = clock.monotonicMs() + MAX_WAIT_MS;
  const paid = await requests.budget.admit(statedBytes, deadlineMs, Math.min(statedBytes, READ_AHEAD_BYTES));
  let body: Buffer = Buffer.allocUnsafe(statedBytes);
  let sizeBytes = 0;
  let stopWatching = () => {};
  try {
    await new Promise<void>((resolve, reject) => {
      const refuse = (error: unknown) => {
        request.off('data', take);
        reject(error);
      };
      // Only a body of no stated length outgrows its buffer.
      const grow = (bytes: number) => {
        if (bytes > MAX_BODY_BYTES) throw tooLarge();
        paid.growTo(bytes);
        if (bytes > body.length) body = Buffer.concat([body], Math.min(2 * bytes, MAX_BODY_BYTES));
      };
      const take = (piece: Buffer) => {
        try {
          if (sizeBytes + piece.length > statedBytes) grow(sizeBytes + piece.length);
          sizeBytes += piece.copy(body, sizeBytes);
        } catch (error) {
          refuse(error);
        }
      };
      const closed = () => refuse(new Refusal(ERROR.malformed, 'The connection closed.'));
      if (request.destroyed) return closed();
      stopWatching = watchArrival(clock, () => sizeBytes, refuse);
      request.on('data', take).on('end', resolve).on('error', closed);
    }).finally(() => stopWatching());
    return await use(body.subarray(0, sizeBytes), paid);
  } finally {
    paid.release();
  }
}
