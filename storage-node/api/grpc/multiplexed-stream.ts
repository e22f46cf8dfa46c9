// Serves one multiplexed stream: each call goes to the request layer, and replies leave as they become ready.
import { Metadata, type ServerDuplexStream } from '@grpc/grpc-js';
import { failureOf } from '../../../rpc/failures.js';
import { decodeCalls, FrameWriter } from '../../../rpc/frames.js';
import { ORACLE_DIALECT, OWN_DIALECT } from '../../../model/dialect.js';
import { KVStoreError, messageOf } from '../../../model/errors.js';
import { type Call, Reply } from '../../../proto/gen/kvstore/v1/store.js';
import type { Clock } from '../../../runtime/clock.js';
import type { Entry, Inbound } from '../courier.js';
import type { RequestLayer } from '../request-layer.js';
import type { RequestMemory } from '../request-memory.js';
import type { Outbox } from '../unread-replies.js';
import { memoryOf } from './call-memory.js';
import { statusOf, unreadable } from '../../../rpc/call-status.js';
import type { MessageGate } from './message-gate.js';

/** The stream is not read while this much waits for a caller that is not reading. */
const MAX_UNREAD_BYTES = 16 * 1024 * 1024;

const STOPPING = new KVStoreError('UNAVAILABLE', 'This node is stopping. Try another.');

export class MultiplexedStream {
  readonly #stream: ServerDuplexStream<Buffer, Buffer>;
  readonly #requests: RequestLayer;
  readonly #entry: Entry;
  readonly #from: string;
  #token: string;
  readonly #gate: MessageGate;
  readonly #outbox: Outbox;
  readonly #frames: FrameWriter<Reply>;
  /** Lets the request layer drop what it has not started once nobody is left to hear the answer. */
  readonly #caller = { cancelled: false };
  #unanswered = 0;
  #ending = false;

  constructor(
    stream: ServerDuplexStream<Buffer, Buffer>,
    requests: RequestLayer,
    { entry, token, from }: Pick<Inbound, 'entry' | 'token' | 'from'>,
    clock: Clock,
  ) {
    this.#stream = stream;
    this.#requests = requests;
    this.#entry = entry;
    this.#token = token;
    this.#from = from;
    ({ gate: this.#gate, outbox: this.#outbox } = memoryOf(stream));
    this.#frames = new FrameWriter(clock, Reply, (frame) => this.#write(frame));
    stream.on('data', (frame: Buffer) => this.#received(frame));
    stream.on('end', () => this.end());
    stream.on('cancelled', () => {
      this.#caller.cancelled = true;
    });
    stream.sendMetadata(new Metadata());
  }

  /** Ends the stream once every call has its reply. */
  end(): void {
    this.#ending = true;
    if (this.#unanswered > 0 || this.#stream.writableEnded) return;
    this.#frames.flush();
    this.#stream.end();
  }

  #received(frame: Buffer): void {
    const paid = this.#gate.take();
    if (frame.length === 0) this.#write(frame);
    const answers: Promise<void>[] = [];
    try {
      decodeCalls(frame, (call, sizeBytes) => answers.push(this.#start(call, sizeBytes, paid)), this.#refuse);
    } catch (error) {
      this.#frames.flush();
      this.#stream.emit('error', statusOf(failureOf(unreadable(error, 'MultiplexRequest'))));
    }
    if (paid) void Promise.all(answers).then(() => paid.release());
  }

  readonly #refuse = (id: number, error: KVStoreError): void =>
    this.#reply({ id, result: { $case: 'failure', value: failureOf(error) }, forwarded: false });

  #start(
    { id, timeoutMs, routed, token, oracleDialect, request }: Call,
    sizeBytes: number,
    paid: RequestMemory | undefined,
  ): Promise<void> {
    if (this.#ending) return Promise.resolve(this.#refuse(id, STOPPING));
    this.#unanswered++;
    if (token !== '') this.#token = token;
    const call = {
      entry: this.#entry,
      token: this.#token,
      from: this.#from,
      timeoutMs,
      routed,
      dialect: oracleDialect && this.#entry !== 'client' ? ORACLE_DIALECT : OWN_DIALECT,
      sizeBytes,
      paid,
      caller: this.#caller,
    };
    return this.#requests.handle(request, call).then(({ result, forwarded }) => {
      this.#reply({ id, result, forwarded });
      if (--this.#unanswered === 0 && this.#ending) this.end();
    });
  }

  #reply(reply: Reply): void {
    if (this.#caller.cancelled) return;
    try {
      this.#frames.add(reply);
    } catch (cause) {
      const code = cause instanceof KVStoreError ? cause.code : 'INTERNAL';
      const error = new KVStoreError(code, `The reply cannot be sent: ${messageOf(cause)}`, { mayHaveApplied: true });
      this.#frames.add({ ...reply, result: { $case: 'failure', value: failureOf(error) } });
    }
  }

  #write(frame: Buffer): void {
    const stream = this.#stream;
    if (stream.writableEnded || stream.cancelled) return;
    const { length } = frame;
    this.#outbox.add(length);
    if (this.#outbox.bytes > MAX_UNREAD_BYTES) stream.pause();
    stream.write(frame, () => {
      this.#outbox.remove(length);
      if (this.#outbox.bytes <= MAX_UNREAD_BYTES && stream.isPaused()) stream.resume();
    });
  }
}
