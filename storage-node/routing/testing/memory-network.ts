// Transports that reach each other within one process, with no socket. Messages still cross as bytes.
import { KVStoreError } from '../../../model/errors.js';
import { errorOf, failureOf } from '../../../rpc/failures.js';
import { type Clock, systemClock } from '../../../runtime/clock.js';
import type { Transport } from '../transport.js';

const unreachable = (address, mayHaveApplied) =>
  new KVStoreError('UNAVAILABLE', `Cannot reach ${address}.`, { mayHaveApplied });

export class MemoryNetwork {
  /** These addresses take messages and never answer, as a paused process does. */
  readonly frozen = new Set<string>();
  /** The address of each call that was sent, in order. */
  readonly sentTo: string[] = [];
  readonly #nodes = new Map();
  readonly #clock: Clock;

  constructor(clock: Clock = systemClock) {
    this.#clock = clock;
  }

  /** `answer` stands for the node's request layer, and gives the reply to a forwarded request. */
  join(address: string, answer?): Transport {
    const handlers = new Map();
    this.#nodes.set(address, { handlers, answer });
    return {
      serve: (method, handler) => void handlers.set(method.path, handler),
      keepOnly() {},
      send: (to, method, request, envelope) =>
        this.#carry(to, envelope.timeoutMs, async ({ handlers }) => {
          const received = method.requestDeserialize(method.requestSerialize(request));
          const response = await handlers.get(method.path)(received, envelope);
          return method.responseDeserialize(method.responseSerialize(response));
        }),
      openLine: (to, options) => this.#line(to, options),
    };
  }

  leave(address: string): void {
    this.#nodes.delete(address);
  }

  #line(address, { relay, onClose }) {
    const pending = new Set();
    const failAll = () => pending.forEach((sent) => sent.cancel());
    return {
      address,
      call: (request, { deadlineMs }) => {
        const timeoutMs = deadlineMs - this.#clock.monotonicMs();
        const sent = this.#carry(address, timeoutMs, async ({ answer }) => answer(request, { relay }));
        pending.add(sent);
        return sent.response.finally(() => pending.delete(sent));
      },
      distrust: failAll,
      close() {
        onClose();
        failAll();
      },
    };
  }

  #carry(address, timeoutMs, deliver) {
    this.sentTo.push(address);
    const cancels = [];
    let cancel;
    const response = new Promise((resolve, reject) => {
      cancel = () => reject(unreachable(address, true));
      const late = () => new KVStoreError('TIMEOUT', `${address} did not answer in time.`, { mayHaveApplied: true });
      const arrive = () => {
        const node = this.#nodes.get(address);
        if (!node) reject(unreachable(address, false));
        else if (!this.frozen.has(address)) deliver(node).then(resolve, (error) => reject(errorOf(failureOf(error))));
      };
      cancels.push(
        this.#clock.after(0, arrive),
        this.#clock.after(timeoutMs, () => reject(late())),
      );
    });
    return { response: response.finally(() => cancels.forEach((stop) => stop())), cancel };
  }
}
