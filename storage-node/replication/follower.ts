// A replica's end of the stream from one master. It lives until the stream ends or a later epoch is promised.
import { messageOf } from '../../model/errors.js';
import type {
  Append,
  DigestQuestion,
  FeedRequest,
  FeedResponse,
  Hello,
} from '../../proto/gen/kvstore/internal/v1/replication.js';
import type { Awaitable } from '../../runtime/awaitable.js';
import { Queue } from '../../runtime/queue.js';
import { EngineError } from '../engine/errors.js';
import type { ReplicationContext } from './context.js';
import type { CopyReceiver } from './copy-receiver.js';
import { answerDigest } from './digests.js';
import { PROTOCOL } from './limits.js';
import type { LocalLog } from './local-log.js';
import { lastCommonSeq } from './log-match.js';
import type { NodeData } from './node-data.js';
import { type Body, Reassembly } from './paced-link.js';
import { consistencyNotMet } from './refusals.js';
import { wireTime } from './shard-clock.js';
import type { Link } from './transport.js';
import { Watermark } from './watermark.js';

const ORIGIN = { epoch: 0, seq: 0 };

export class Follower {
  readonly hello: Hello;
  /** The latest moment, on this node's clock, as of which its trees are known to hold every acknowledged write. */
  readonly freshAsOf = new Watermark(Number.NEGATIVE_INFINITY);
  phase: 'greeting' | 'streaming' | 'copying' | 'ended' = 'greeting';

  readonly #context: ReplicationContext;
  readonly #data: NodeData;
  readonly #link: Link<FeedResponse>;
  readonly #onChange: () => void;
  /** Bounded by the master's window, which opens only as these are handled. */
  readonly #inbox = new Queue<Body>();
  /** The start of one group. */
  readonly #parts: Buffer[] = [];
  #busy: Promise<void> | undefined;
  #log: LocalLog | undefined;
  #copy: CopyReceiver | undefined;
  #lastMessageMs: number;
  readonly #reassembly = new Reassembly();
  #unechoedRound = 0;
  #unechoedMark = 0;
  #replyScheduled = false;
  #probe = { id: 0, sentMs: 0, answered: true };

  /** `predecessor` resolves when the node's previous role has let go of the log. */
  constructor(
    context: ReplicationContext,
    data: NodeData,
    link: Link<FeedResponse>,
    hello: Hello,
    predecessor: Promise<unknown>,
    onChange: () => void,
  ) {
    this.#context = context;
    this.#data = data;
    this.#link = link;
    this.hello = hello;
    this.#onChange = onChange;
    this.#lastMessageMs = context.clock.monotonicMs();
    this.#await(predecessor.then(() => this.#greet()));
  }

  get silenceMs(): number {
    return this.#context.clock.monotonicMs() - this.#lastMessageMs;
  }

  receive({ round, timeMs, mark, body }: FeedRequest): void {
    if (this.#ended) return;
    this.#lastMessageMs = this.#context.clock.monotonicMs();
    if (round > 0) {
      this.#unechoedRound = round;
      this.#scheduleReply();
      // A master that speaks protocol 1 sends no time, which leaves each member its own.
      if (this.hello.maxProtocol < 2) this.#data.shardClock.set(this.#context.clock.nowMs());
      else if (timeMs > 0) this.#data.shardClock.set(timeMs);
    }
    if (mark > 0) {
      this.#unechoedMark = mark;
      this.#scheduleReply();
    }
    if (!body) return;
    this.#inbox.push(body);
    this.#work();
  }

  /** Asks the master what has committed, unless that question is already on its way. */
  probe(): void {
    const { clock, limits } = this.#context;
    const nowMs = clock.monotonicMs();
    if (this.phase !== 'streaming') return;
    if (!this.#probe.answered && nowMs - this.#probe.sentMs < limits.linkSilenceMs) return;
    this.#probe = { id: this.#probe.id + 1, sentMs: nowMs, answered: false };
    this.#send({ $case: 'probe', value: { id: this.#probe.id } });
  }

  tick(): void {
    const { clock, limits } = this.#context;
    if (this.silenceMs > limits.linkSilenceMs) return void this.stop();
    // The next greeting asks for a copy.
    if (this.phase === 'streaming' && this.#data.wantsRepairIn(this.hello.epoch)) return void this.stop();
    this.#expireReads(clock.monotonicMs());
    if (this.freshAsOf.waiting > 0) this.probe();
  }

  /** Acknowledges nothing from this call on. Resolves when the log is free for another role. */
  stop(): Promise<void> {
    if (!this.#ended) {
      this.phase = 'ended';
      this.#link.close();
      this.#expireReads(Number.POSITIVE_INFINITY);
      // A staged file that will not close is checked again by the next copy, and must not hold up the next role.
      this.#busy = (this.#busy ?? Promise.resolve()).then(() => this.#copy?.close().catch(() => {}));
      this.#onChange();
    }
    return this.#busy ?? Promise.resolve();
  }

  get #ended(): boolean {
    return this.phase === 'ended';
  }

  #expireReads(nowMs: number): void {
    this.freshAsOf.expire(nowMs, () => consistencyNotMet(this.#context.self.shard, 'has not heard from its master'));
  }

  #await(work: Promise<void>): void {
    this.#busy = work
      .catch((error) => this.#fail(error))
      .then(() => {
        if (this.#ended) return;
        this.#busy = undefined;
        this.#work();
      });
  }

  #work(): void {
    try {
      while (!this.#busy && !this.#ended && this.#inbox.length > 0) {
        const body = this.#reassembly.take(this.#inbox.shift() as Body);
        const handling = body && this.#handle(body);
        if (handling) this.#await(handling);
      }
    } catch (error) {
      this.#fail(error);
    }
  }

  #fail(error: unknown): void {
    if (this.#ended) return;
    const copyDamaged = this.#copy !== undefined && error instanceof EngineError && error.code === 'DAMAGED';
    if (copyDamaged) this.#data.badCopyEpoch = this.hello.epoch;
    this.#context.logger.warn({ master: this.hello.master }, `Cannot follow the master: ${messageOf(error)}`);
    this.#send({ $case: 'refusal', value: { epoch: 0, reason: messageOf(error), copyDamaged } });
    void this.stop();
  }

  async #greet(): Promise<void> {
    const { hello } = this;
    const data = this.#data;
    await data.promise(hello.epoch);
    if (this.#ended) return;
    const { log } = data;
    const theirs = { last: hello.last ?? ORIGIN, epochStarts: hello.epochStarts };
    const matchSeq = log ? lastCommonSeq(log.store, theirs, hello.epoch) : 0;
    // Only under weak durability can a majority forget what this node has applied. That cannot be taken back.
    const needsCopy = !log || matchSeq < log.commitSeq || data.wantsRepairIn(hello.epoch);
    if (!needsCopy) {
      log.voidAfter(matchSeq);
      await log.store.sync();
      if (this.#ended) return;
      log.onPersisted = () => this.#reply();
      this.#log = log;
    }
    this.phase = needsCopy ? 'copying' : 'streaming';
    const protocol = Math.min(PROTOCOL.max, hello.maxProtocol);
    this.#send({ $case: 'welcome', value: { diskId: data.diskId, matchSeq, needsCopy, protocol } });
    this.#onChange();
  }

  #handle(body: Body): Awaitable<void> {
    const log = this.#log;
    const copy = this.#copy;
    if (body.$case === 'append' && log) return this.#append(log, this.#withParts(body.value));
    if (body.$case === 'groupPart' && log) return this.#keepPart(body.value);
    if (body.$case === 'freshness' && log) return this.#learnFreshness(log, body.value.probeId, body.value.commitSeq);
    if (body.$case === 'digestQuestion' && log) return void this.#answerDigest(log, body.value);
    if (body.$case === 'verdict' && log) {
      this.#data.noteDifference(body.value.reason ? body.value : undefined);
      return this.#data.giveUpIfOutvoted();
    }
    if (body.$case === 'copyStart' && !copy) {
      this.phase = 'copying';
      this.#log = undefined;
      this.#copy = this.#data.receiveCopy(body.value);
      this.#onChange();
      return this.#copy.prepare().then((held) => this.#send({ $case: 'copyProgress', value: { held } }));
    }
    if (body.$case === 'copyChunk' && copy) {
      return copy.write(body.value).then(() => this.#send({ $case: 'copyProgress', value: { held: [] } }));
    }
    if (body.$case === 'copyEnd' && copy) return this.#install(copy);
    throw new Error(`the master sent ${body.$case} out of turn`);
  }

  #keepPart(part: Buffer): void {
    this.#parts.push(part);
    this.#scheduleReply();
  }

  #withParts(append: Append): Append {
    if (this.#parts.length === 0) return append;
    const first = Buffer.concat([...this.#parts.splice(0), ...append.payloads.slice(0, 1)]);
    return { ...append, payloads: append.payloads.with(0, first) };
  }

  #append(log: LocalLog, append: Append): Awaitable<void> {
    const { store } = log;
    const { epoch, firstSeq, payloads, config } = append;
    if (config) {
      // Whoever acknowledges a marker has its configuration on disk, where a lost KVShard is recovered from.
      this.#data.remember(config);
      // Every stream from the log opens with a configuration, and shows that a copy begun earlier is of no more use.
      return this.#data
        .saved()
        .then(() => this.#data.discardCopy())
        .then(() => (this.#ended ? undefined : this.#append(log, { ...append, config: undefined })));
    }
    if (firstSeq !== store.last.seq + 1) throw new Error(`group ${firstSeq} does not follow ${store.last.seq}`);
    // First, because a full disk refuses the groups and may need this to make room.
    log.neededSeq = append.retainSeq;
    for (const [index, payload] of payloads.entries()) store.append({ epoch, seq: firstSeq + index, payload });
    log.persist(append.syncSeq);
    if (append.receiptSeq >= firstSeq) this.#scheduleReply();
    log.commit(Math.min(append.commitSeq, store.last.seq));
    // While the trees lag, take no more: the window then closes, and the backlog stays in the master's log.
    if (store.pendingBytes > this.#context.limits.maxPendingBytes && log.applied.value < log.commitSeq) {
      return log.applied.reach(log.commitSeq, Number.POSITIVE_INFINITY);
    }
    return store.pause();
  }

  #learnFreshness(log: LocalLog, probeId: number, commitSeq: number): void {
    const probe = this.#probe;
    if (probeId !== probe.id) return;
    log.commit(Math.min(commitSeq, log.store.last.seq));
    const caughtUp = () => {
      probe.answered = true;
      this.freshAsOf.raise(probe.sentMs);
      if (this.freshAsOf.waiting > 0) this.probe();
    };
    const deadlineMs = probe.sentMs + this.#context.limits.linkSilenceMs;
    // On a timeout the next probe takes over.
    log.applied.add({ target: commitSeq, deadlineMs, resolve: caughtUp, reject: () => {} });
  }

  async #answerDigest(log: LocalLog, question: DigestQuestion): Promise<void> {
    const examine = () => void this.#data.examine(() => false);
    const value = await answerDigest(log, question, this.#context.clock.monotonicMs(), examine);
    this.#send({ $case: 'digestAnswer', value });
  }

  async #install(copy: CopyReceiver): Promise<void> {
    await copy.finish();
    // Past this check the node answers no fence until the copy is in place.
    if (this.#ended) return;
    await this.#data.installCopy();
    void this.stop();
  }

  #scheduleReply(): void {
    if (this.#replyScheduled) return;
    this.#replyScheduled = true;
    this.#context.clock.soon(() => {
      this.#replyScheduled = false;
      this.#reply();
    });
  }

  #reply(): void {
    const store = this.#log?.store;
    if (!store) return this.#send(undefined);
    const value = { receivedSeq: store.last.seq, writtenSeq: store.writtenSeq, syncedSeq: store.syncedSeq };
    this.#send({ $case: 'progress', value });
  }

  #send(body: FeedResponse['body']): void {
    if (this.#ended) return;
    const round = this.#unechoedRound;
    const clockMs = round > 0 || body?.$case === 'welcome' ? wireTime(this.#context.clock.nowMs()) : 0;
    this.#link.send({ round, clockMs, mark: this.#unechoedMark, body });
    this.#unechoedRound = this.#unechoedMark = 0;
  }
}
