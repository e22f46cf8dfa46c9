// Ids that make a write safe to send again. The store remembers one write for each client id, so every write in
// flight borrows an id of its own. The latest to be returned is lent first, which keeps the pool small.
import { randomBytes } from 'node:crypto';
import type { RequestId } from '../proto/gen/kvstore/v1/request.js';

export class RequestIds {
  readonly #idle: RequestId[] = [];

  borrow(): RequestId {
    return this.#idle.pop() ?? { clientId: randomBytes(12).toString('base64url'), number: 1 };
  }

  /** Call once the write will not be sent again. A copy still on its way is refused after the next number is used. */
  giveBack({ clientId, number }: RequestId): void {
    this.#idle.push({ clientId, number: number + 1 });
  }
}
