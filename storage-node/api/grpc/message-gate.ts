// Holds a large message back until there is memory for it. It watches the call's HTTP/2 stream for the five bytes that
// announce each message.
import type { ServerHttp2Stream } from 'node:http2';
import type { ServerInterceptingCallInterface } from '@grpc/grpc-js';
import { failureOf } from '../../../rpc/failures.js';
import { MAX_MESSAGE_BYTES, WINDOW_BYTES } from '../../../rpc/channel-options.js';
import type { KVStoreError } from '../../../model/errors.js';
import { checkLimit } from '../../../model/limits.js';
import type { Cancel, Clock } from '../../../runtime/clock.js';
import { MAX_WAIT_MS, watchArrival } from '../arrival.js';
import { type RequestBudget, RequestMemory } from '../request-memory.js';
import { statusOf } from '../../../rpc/call-status.js';

const PREFIX_BYTES = 5;
/** Above the frames that our client fills with small calls. */
const LARGE_BYTES = 256 * 1024;
/** The most that deflate can shrink anything. */
const MAX_COMPRESSION = 1032;

export class MessageGate {
  readonly #prefix = Buffer.allocUnsafe(PREFIX_BYTES);
  /** By the number of the message, until it is taken. */
  readonly #paid = new Map<number, RequestMemory>();
  #prefixBytes = 0;
  #leftBytes = 0;
  #announced = 0;
  #taken = 0;
  #isWaiting = false;
  #isOver = false;
  #stopWatching: Cancel | undefined;

  constructor(
    private readonly stream: ServerHttp2Stream,
    private readonly call: ServerInterceptingCallInterface,
    private readonly budget: RequestBudget,
    private readonly clock: Clock,
  ) {
    stream.prependListener('data', (piece: Buffer) => this.#see(piece));
    stream.once('close', () => this.#end());
  }

  /** Call once for each message. It gives the memory of a large one, for the caller to release. */
  take(): RequestMemory | undefined {
    const paid = this.#paid.get(++this.#taken);
    if (paid) this.#paid.delete(this.#taken);
    return paid;
  }

  #see(piece: Buffer): void {
    for (let at = 0; at < piece.length && !this.#isOver; ) {
      if (this.#leftBytes > 0) {
        const bytes = Math.min(this.#leftBytes, piece.length - at);
        at += bytes;
        this.#leftBytes -= bytes;
        if (this.#leftBytes === 0) this.#stopWatching?.();
      } else {
        this.#prefix[this.#prefixBytes++] = piece[at++] as number;
        if (this.#prefixBytes === PREFIX_BYTES) this.#announce();
      }
    }
    // The library resumes the stream whenever it wants a message.
    if (this.#isWaiting) this.stream.pause();
  }

  #announce(): void {
    const number = ++this.#announced;
    const sentBytes = (this.#leftBytes = this.#prefix.readUInt32BE(1));
    const isCompressed = this.#prefix[0] === 1;
    this.#prefixBytes = 0;
    if ((isCompressed ? MAX_COMPRESSION : 1) * sentBytes <= LARGE_BYTES) return;
    try {
      checkLimit(sentBytes, MAX_MESSAGE_BYTES, 'The message', 'bytes');
      const sizeBytes = isCompressed ? Math.min(MAX_COMPRESSION * sentBytes, this.budget.maxRequestBytes) : sentBytes;
      const deadlineMs = this.clock.monotonicMs() + MAX_WAIT_MS;
      const paid = this.budget.admit(Math.max(sizeBytes, sentBytes), deadlineMs, Math.min(sentBytes, WINDOW_BYTES));
      if (paid instanceof RequestMemory) return this.#letIn(number, paid);
      this.#isWaiting = true;
      paid.then((granted) => this.#letIn(number, granted), this.#refuse);
    } catch (error) {
      this.#refuse(error);
    }
  }

  #letIn(number: number, paid: RequestMemory): void {
    if (this.#isOver || number <= this.#taken) paid.release();
    else this.#paid.set(number, paid);
    if (this.#isOver || number < this.#announced) return;
    if (this.#leftBytes > 0) this.#stopWatching = watchArrival(this.clock, () => -this.#leftBytes, this.#refuse);
    if (this.#isWaiting) this.stream.resume();
    this.#isWaiting = false;
  }

  readonly #refuse = (error: unknown): void => {
    if (this.#isOver) return;
    this.#end();
    this.call.sendStatus(statusOf(failureOf(error as KVStoreError)));
    // The rest is thrown away as it comes.
    this.stream.removeAllListeners('data').resume();
  };

  #end(): void {
    this.#isOver = true;
    this.#isWaiting = false;
    this.#stopWatching?.();
    for (const paid of this.#paid.values()) paid.release();
    this.#paid.clear();
  }
}
