// Bounds what a node holds at once, so that overload is refused quickly instead of piling up.
import { KVStoreError } from '../../model/errors.js';

export interface Capacity {
  readonly requests: number;
  readonly bytes?: number;
}

export class Admission {
  readonly #capacity: Capacity;
  readonly #refusal: (sizeBytes: number) => KVStoreError;
  #requests = 0;
  #bytes = 0;

  /** `what` names the things that are counted, or makes the refusal. */
  constructor(capacity: Capacity, what: string | ((sizeBytes: number) => KVStoreError)) {
    this.#capacity = capacity;
    this.#refusal = typeof what === 'string' ? () => tooMany(capacity, what) : what;
  }

  get requests(): number {
    return this.#requests;
  }

  /** Throws OVERLOADED. A request of any size is let in when it is alone. */
  enter(sizeBytes: number): void {
    const { requests, bytes = Number.POSITIVE_INFINITY } = this.#capacity;
    if (this.#requests >= requests || (this.#requests > 0 && this.#bytes + sizeBytes > bytes)) {
      throw this.#refusal(sizeBytes);
    }
    this.#requests++;
    this.#bytes += sizeBytes;
  }

  leave(sizeBytes: number): void {
    this.#requests--;
    this.#bytes -= sizeBytes;
  }
}

function tooMany({ requests, bytes }: Capacity, what: string): KVStoreError {
  const limit = `${requests}${bytes === undefined ? '' : `, of ${bytes} bytes together`}`;
  const message = `This node has too many ${what}, and the limit is ${limit}. Retry later, or send fewer at once.`;
  return new KVStoreError('OVERLOADED', message);
}
