// Serves one multiplexed stream: each call goes to the request layer, and replies leave as they become ready.
import { Metadata, type ServerDuplexStream, status } from '@grpc/grpc-js';
import { failureOf } from '../../../client/transport/failures.js';
import { decodeFrame, FrameWriter } from '../../../client/transport/frames.js';
import { ORACLE_DIALECT, OWN_DIALECT } from '../../../model/dialect.js';
import { KVStoreError, messageOf } from '../../../model/errors.js';
import { Call, Reply } from '../../../proto/gen/kvstore/v1/store.js';
import type { Clock } from '../../../runtime/clock.js';
import type { Entry, Inbound } from '../courier.js';
import type { RequestLayer } from '../request-layer.js';

/** The stream is not read while this much waits for a caller that is not reading. */
const MAX_UNREAD_BYTES = 16 * 1024 * 1024;

const STOPPING = {
  $case: 'failure',
  value: failureOf(new KVStoreError('UNAVAILABLE', 'This node is stopping. Try another.')),
} as const;

export class MultiplexedStream {
  readonly #stream: ServerDuplexStream<Buffer, Buffer>;
  readonly #requests: RequestLayer;
  readonly #entry: Entry;
  readonly #from: string;
  #token: string;
  readonly #frames: FrameWriter<Reply>;
  /** Lets the request layer drop what it has not started once nobody is left to hear the answer. */
  readonly #caller = { cancelled: false };
  #unanswered = 0;
  #unreadBytes = 0;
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
    if (frame.length === 0) return this.#write(frame);
    try {
      decodeFrame(Call, frame, this.#start);
    } catch (error) {
      const details = `The message is not a MultiplexRequest: ${messageOf(error)}`;
      this.#stream.emit('error', { code: status.INVALID_ARGUMENT, details });
    }
  }

  readonly #start = ({ id, timeoutMs, routed, token, oracleDialect, request }: Call, sizeBytes: number): void => {
    if (this.#ending) return this.#reply({ id, result: STOPPING, forwarded: false });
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
      caller: this.#caller,
    };
    void this.#requests.handle(request, call).then(({ result, forwarded }) => {
      this.#reply({ id, result, forwarded });
      if (--this.#unanswered === 0 && this.#ending) this.end();
    });
  };

  #reply(reply: Reply): void {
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
    this.#unreadBytes += frame.length;
    if (this.#unreadBytes > MAX_UNREAD_BYTES) stream.pause();
    stream.write(frame, () => {
      this.#unreadBytes -= frame.length;
      if (this.#unreadBytes <= MAX_UNREAD_BYTES && stream.isPaused()) stream.resume();
    });
  }
}
