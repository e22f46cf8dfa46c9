// The sending end of a stream to a replica. It keeps only a moment's worth of data on the wire, in fragments that the
// replica answers one by one, so that however slow the link is, heartbeats get through and neither end hears silence.
import { FeedRequest } from '../../proto/gen/kvstore/internal/v1/replication.js';
import type { Clock } from '../../runtime/clock.js';
import { ProtoWriter } from '../../rpc/proto-writer.js';
import { Queue } from '../../runtime/queue.js';
import type { Link } from './transport.js';

/** How long a heartbeat should wait behind data. */
const TARGET_DELAY_MS = 250;
const MIN_WINDOW_BYTES = 4 * 1024;
/** The window of a link that has not shown lately that it carries more. */
const RESTING_WINDOW_BYTES = 32 * 1024;
const MAX_FRAGMENT_BYTES = 64 * 1024;
const MESSAGE_OVERHEAD_BYTES = 32;

export type Body = NonNullable<FeedRequest['body']>;
export type Heartbeat = Pick<FeedRequest, 'round' | 'timeMs'>;

export const NO_HEARTBEAT: Heartbeat = { round: 0, timeMs: 0 };
const writer = new ProtoWriter();

export class PacedLink {
  /** Off until the replica has said that it takes fragments. */
  paced = false;
  readonly #link: Link<FeedRequest>;
  readonly #clock: Clock;
  /** Bounded by the windows of the feeder and of a copy. */
  readonly #waiting = new Queue<Body>();
  /** What is left of the message that is going in fragments. */
  #rest: Buffer | undefined;
  /** A mark is a count of the bytes sent, which the replica echoes. */
  readonly #marks = new Queue<{ readonly mark: number; readonly atMs: number; readonly flyingBytes: number }>();
  #sentBytes = 0;
  #markedBytes = 0;
  #echoedBytes = 0;
  #peakBytes = 0;
  #windowBytes = RESTING_WINDOW_BYTES;
  #quickestMs = Number.POSITIVE_INFINITY;
  readonly #openedMs: number;

  constructor(link: Link<FeedRequest>, clock: Clock) {
    this.#link = link;
    this.#clock = clock;
    this.#openedMs = clock.monotonicMs();
  }

  /** Data is waiting for the link, or is on it. */
  get busy(): boolean {
    return this.#marks.length > 0;
  }

  /** The greeting's round trip is the first measure of a link with nothing on it. */
  startPacing(): void {
    this.paced = true;
    this.#quickestMs = this.#clock.monotonicMs() - this.#openedMs;
  }

  /** Bodies keep their order. A heartbeat goes ahead of those that wait. */
  send(heartbeat: Heartbeat, body: Body | undefined): void {
    if (!body || !this.paced) return this.#link.send({ ...heartbeat, mark: 0, body });
    const bytes = sizeOf(body);
    const goesNow = !this.#rest && this.#waiting.length === 0 && this.#hasRoom && bytes <= this.#fragmentBytes;
    if (goesNow) return this.#transmit(heartbeat, body, bytes);
    if (heartbeat.round > 0) this.send(heartbeat, undefined);
    this.#waiting.push(body);
    this.#drain();
  }

  echoed(mark: number): void {
    for (let sent = this.#marks.first; sent && sent.mark <= mark; sent = this.#marks.first) {
      this.#marks.shift();
      this.#echoedBytes = sent.mark;
      const tripMs = this.#clock.monotonicMs() - sent.atMs;
      this.#quickestMs = Math.min(this.#quickestMs, tripMs);
      const delayMs = Math.max(1, tripMs - this.#quickestMs);
      const fitBytes = (sent.flyingBytes * TARGET_DELAY_MS) / delayMs;
      this.#windowBytes =
        delayMs > TARGET_DELAY_MS
          ? Math.max(MIN_WINDOW_BYTES, Math.min(this.#windowBytes, fitBytes))
          : Math.max(this.#windowBytes, Math.min(fitBytes, 2 * sent.flyingBytes));
    }
    this.#drain();
  }

  /** Called every heartbeat interval. A window that is not in use shrinks, since the link may have slowed. */
  tick(): void {
    this.#windowBytes = Math.min(this.#windowBytes, Math.max(RESTING_WINDOW_BYTES, 2 * this.#peakBytes));
    this.#peakBytes = this.#sentBytes - this.#echoedBytes;
  }

  close(): void {
    this.#link.close();
  }

  get #hasRoom(): boolean {
    return this.#marks.length === 0 || this.#sentBytes - this.#echoedBytes < this.#windowBytes;
  }

  get #fragmentBytes(): number {
    return Math.min(MAX_FRAGMENT_BYTES, Math.ceil(this.#windowBytes / 4));
  }

  #drain(): void {
    while (this.#hasRoom && (this.#rest || this.#waiting.length > 0)) {
      const body = this.#rest ? undefined : (this.#waiting.shift() as Body);
      if (body && sizeOf(body) <= this.#fragmentBytes) {
        this.#transmit(NO_HEARTBEAT, body, sizeOf(body));
        continue;
      }
      const rest = this.#rest ?? writer.message(FeedRequest, { ...NO_HEARTBEAT, mark: 0, body }).finish();
      const data = rest.subarray(0, this.#fragmentBytes);
      this.#rest = data.length < rest.length ? rest.subarray(data.length) : undefined;
      this.#transmit(NO_HEARTBEAT, { $case: 'fragment', value: { data, last: !this.#rest } }, data.length);
    }
  }

  #transmit({ round, timeMs }: Heartbeat, body: Body, bytes: number): void {
    this.#sentBytes += bytes;
    const flyingBytes = this.#sentBytes - this.#echoedBytes;
    this.#peakBytes = Math.max(this.#peakBytes, flyingBytes);
    const unmarkedBytes = this.#sentBytes - this.#markedBytes;
    const asks = body.$case === 'fragment' || unmarkedBytes >= Math.min(this.#windowBytes / 2, MAX_FRAGMENT_BYTES);
    if (asks) {
      this.#markedBytes = this.#sentBytes;
      this.#marks.push({ mark: this.#sentBytes, atMs: this.#clock.monotonicMs(), flyingBytes });
    }
    this.#link.send({ round, timeMs, mark: asks ? this.#sentBytes : 0, body });
  }
}

/** Roughly. */
function sizeOf(body: Body): number {
  if (body.$case === 'groupPart') return MESSAGE_OVERHEAD_BYTES + body.value.length;
  if (body.$case === 'copyChunk') return MESSAGE_OVERHEAD_BYTES + body.value.data.length;
  if (body.$case === 'copyStart') return MESSAGE_OVERHEAD_BYTES * (1 + body.value.files.length);
  if (body.$case !== 'append') return MESSAGE_OVERHEAD_BYTES;
  return body.value.payloads.reduce((sum, { length }) => sum + length + 2, MESSAGE_OVERHEAD_BYTES);
}

/** The receiving end. */
export class Reassembly {
  readonly #fragments: Buffer[] = [];

  /** Gives a body that is whole, or nothing while more of it is to come. */
  take(body: Body): Body | undefined {
    if (body.$case !== 'fragment') return body;
    this.#fragments.push(body.value.data);
    return body.value.last ? FeedRequest.decode(Buffer.concat(this.#fragments.splice(0))).body : undefined;
  }
}
