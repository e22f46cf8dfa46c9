// Bounds what a node holds at once, so that overload is refused quickly instead of piling up.
import { KVStoreError } from '../../model/errors.js';

export interface Capacity {
  readonly requests: number;
  readonly bytes: number;
}

export class Admission {
  readonly #capacity: Capacity;
  readonly #what: string;
  #requests = 0;
  #bytes = 0;

  /** `what` finishes the sentence "This node has too many ...". */
  constructor(capacity: Capacity, what: string) {
    this.#capacity = capacity;
    this.#what = what;
  }

  get requests(): number {
    return this.#requests;
  }

  /** Throws OVERLOADED. A request of any size is let in when it is alone. */
  enter(sizeBytes: number): void {
    const { requests, bytes } = this.#capacity;
    if (this.#requests >= requests || (this.#requests > 0 && this.#bytes + sizeBytes > bytes)) {
      throw new KVStoreError('OVERLOADED', `This node has too many ${this.#what}. Retry later, or send fewer at once.`);
    }
    this.#requests++;
    this.#bytes += sizeBytes;
  }

  leave(sizeBytes: number): void {
    this.#requests--;
    this.#bytes -= sizeBytes;
  }
}
