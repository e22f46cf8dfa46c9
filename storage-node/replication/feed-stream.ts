// One connection from the master to a replica: what has been sent on it, and the sending of groups within a window.
import { messageOf } from '../../model/errors.js';
import type { DigestAnswer, FeedRequest } from '../../proto/gen/kvstore/internal/v1/replication.js';
import { Queue } from '../../runtime/queue.js';
import type { Group } from '../engine/replicated-store.js';
import { CopySender } from './copy-sender.js';
import type { FeedSource } from './feed-source.js';
import { NO_HEARTBEAT, type PacedLink } from './paced-link.js';
import { wireTime } from './shard-clock.js';

/** What a group costs in a window beyond its payload, so that empty ones are bounded too. */
const GROUP_OVERHEAD_BYTES = 16;

interface StreamOwner {
  /** Whether the replica is told of each round at once. */
  readonly prompt: boolean;
  drop(problem: string): void;
}

export class FeedStream {
  readonly link: PacedLink;
  lastMessageMs: number;
  phase: 'greeting' | 'streaming' | CopySender = 'greeting';
  nextSeq = 0;
  asked: { readonly id: number; answer(answer?: DigestAnswer): void } | undefined;
  sent = { round: 0, commitSeq: -1, syncSeq: 0, receiptSeq: 0, revision: 0 };

  readonly #source: FeedSource;
  readonly #feeder: StreamOwner;
  readonly #unwritten = new Queue<{ readonly lastSeq: number; readonly bytes: number }>();
  #unwrittenBytes = 0;
  #reading = false;
  #closed = false;

  constructor(source: FeedSource, feeder: StreamOwner, link: PacedLink) {
    this.#source = source;
    this.#feeder = feeder;
    this.link = link;
    this.lastMessageMs = source.context.clock.monotonicMs();
  }

  get silenceMs(): number {
    return this.#source.context.clock.monotonicMs() - this.lastMessageMs;
  }

  close(): void {
    this.#closed = true;
    if (this.phase instanceof CopySender) this.phase.stop();
    this.asked?.answer();
    this.link.close();
  }

  fail(error: unknown): void {
    if (!this.#closed) this.#feeder.drop(messageOf(error));
  }

  pump(announce: boolean): void {
    const source = this.#source;
    if (this.phase === 'streaming') {
      this.sendGroups();
      const { commitSeq, syncSeq, receiptSeq, revision } = this.sent;
      const wanted = source.syncSeq > syncSeq || source.receiptSeq > receiptSeq || source.config.revision > revision;
      if (wanted || (announce && source.log.commitSeq > commitSeq)) this.#append([]);
    }
    if (this.#feeder.prompt && source.rounds.current > this.sent.round) this.send(undefined);
  }

  /** Frees the window of the groups that the replica has written. */
  written(writtenSeq: number): void {
    for (let sent = this.#unwritten.first; sent && sent.lastSeq <= writtenSeq; sent = this.#unwritten.first) {
      this.#unwrittenBytes -= sent.bytes;
      this.#unwritten.shift();
    }
  }

  sendGroups(): void {
    const { store } = this.#source.log;
    const { windowBytes, messageBytes } = this.#source.context.limits;
    try {
      while (!this.#reading && this.nextSeq <= store.last.seq && this.#unwrittenBytes < windowBytes) {
        if (this.nextSeq < store.firstSeq) throw new Error('it fell behind the log that is kept, and needs a copy');
        const groups = store.readGroups(this.nextSeq, messageBytes);
        if (groups instanceof Promise) return void this.#sendWhenRead(groups);
        this.#append(groups);
      }
    } catch (error) {
      this.fail(error);
    }
  }

  send(body: FeedRequest['body']): void {
    const { rounds, log } = this.#source;
    const asks = this.#feeder.prompt && rounds.current > this.sent.round;
    this.link.send(asks ? { round: rounds.current, timeMs: wireTime(log.clock.nowMs()) } : NO_HEARTBEAT, body);
    if (asks) this.sent.round = rounds.current;
  }

  async #sendWhenRead(reading: Promise<Group[]>): Promise<void> {
    this.#reading = true;
    try {
      const groups = await reading;
      this.#reading = false;
      if (this.#closed) return;
      this.#append(groups);
      this.sendGroups();
    } catch (error) {
      this.fail(error);
    }
  }

  /** Sends the groups of the first one's epoch, up to one that needs parts. The rest are read again. */
  #append(groups: readonly Group[]): void {
    const { log, syncSeq, receiptSeq, retainSeq, config } = this.#source;
    const { limits } = this.#source.context;
    const epoch = groups[0]?.epoch ?? 0;
    const payloads: Buffer[] = [];
    let bytes = 0;
    for (const group of groups) {
      if (group.epoch !== epoch || (bytes > 0 && group.payload.length > limits.messageBytes)) break;
      payloads.push(group.payload);
      bytes += group.payload.length + GROUP_OVERHEAD_BYTES;
    }
    const { sent, nextSeq: firstSeq } = this;
    const { commitSeq } = log;
    const news = config.revision > sent.revision ? config : undefined;
    this.sent = { round: sent.round, commitSeq, syncSeq, receiptSeq, revision: config.revision };
    this.nextSeq += payloads.length;
    this.#unwrittenBytes += bytes;
    if (bytes > 0) this.#unwritten.push({ lastSeq: this.nextSeq - 1, bytes });
    if (payloads[0]) payloads[0] = this.#sendParts(payloads[0]);
    const value = { epoch, firstSeq, payloads, commitSeq, syncSeq, receiptSeq, retainSeq, config: news };
    this.send({ $case: 'append', value });
  }

  /** Sends ahead as much of the payload as one message cannot take, and returns the rest. */
  #sendParts(payload: Buffer): Buffer {
    const { messageBytes } = this.#source.context.limits;
    let rest = payload;
    for (; rest.length > messageBytes; rest = rest.subarray(messageBytes)) {
      this.send({ $case: 'groupPart', value: rest.subarray(0, messageBytes) });
    }
    return rest;
  }
}
