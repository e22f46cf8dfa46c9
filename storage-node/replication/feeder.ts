// The master's end of the stream to one replica. It reads from the log, so a slow replica costs no memory.
import type { FollowerStatus } from '../../proto/gen/kvstore/internal/v1/control.js';
import type {
  DigestAnswer,
  DigestQuestion,
  FeedResponse,
  Welcome,
} from '../../proto/gen/kvstore/internal/v1/replication.js';
import type { Cancel } from '../../runtime/clock.js';
import type { Difference } from '../engine/tools/difference.js';
import { type Holdings, NOTHING_HELD } from './commit-tracker.js';
import { CopySender } from './copy-sender.js';
import { DIGEST_TIMEOUT_MS } from './digests.js';
import type { FeedSource } from './feed-source.js';
import { FeedStream } from './feed-stream.js';
import { PROTOCOL } from './limits.js';
import { NO_HEARTBEAT, PacedLink } from './paced-link.js';

const FIRST_RETRY_MS = 20;
const LAST_RETRY_MS = 500;
/** The pause after a copy that failed its checks, since the next may well fail too. */
const RECOPY_MS = 10_000;
/** How long the log after a copy is kept for a replica that stores nothing, as while it checks and opens the copy. */
const AFTER_COPY_MS = 60 * 60_000;
/** A replica that lacks more groups than this would only keep a comparison waiting. */
const MAX_LAG_TO_COMPARE = 20_000;

export class Feeder {
  readonly name: string;
  /** These describe the disk that last answered, and stay true when its stream ends. */
  diskId = '';
  held: Holdings = NOTHING_HELD;
  round = 0;
  heardMs = 0;
  /** It was in the majority that confirmed the last round. */
  prompt = true;
  /** From the start of a copy until the replica has caught up, the first group that it will need. */
  copiedSeq = Number.POSITIVE_INFINITY;

  readonly #source: FeedSource;
  #address = '';
  #stream: FeedStream | undefined;
  #retryMs = FIRST_RETRY_MS;
  #cancelRetry: Cancel | undefined;
  #lastProblem = '';
  /** When the replica last stored more of a copy or of the log. */
  #storedMs = 0;
  /** What had committed one and two heartbeats ago. */
  #earlierCommits: readonly [number, number];

  constructor(source: FeedSource, name: string) {
    this.#source = source;
    this.name = name;
    this.#earlierCommits = [source.log.commitSeq, source.log.commitSeq];
  }

  moveTo(address: string): void {
    if (address === this.#address) return;
    this.stop();
    this.#address = address;
    this.#retryMs = FIRST_RETRY_MS;
    if (address !== '') this.#connect();
  }

  stop(): void {
    this.#cancelRetry?.();
    const stream = this.#stream;
    this.#stream = undefined;
    stream?.close();
  }

  tick(): void {
    const { context, log } = this.#source;
    this.#earlierCommits = [log.commitSeq, this.#earlierCommits[0]];
    this.#stream?.link.tick();
    if (this.#stream?.phase instanceof CopySender) this.#stream.phase.tick(this.#stream.link.busy);
    if (this.copiedSeq < Number.POSITIVE_INFINITY) {
      const isOver = this.status().caughtUp || context.clock.monotonicMs() - this.#storedMs > AFTER_COPY_MS;
      this.copiedSeq = isOver ? Number.POSITIVE_INFINITY : Math.max(this.copiedSeq, this.held.SYNC + 1);
    }
    if (this.#stream && this.#stream.silenceMs > context.limits.linkSilenceMs) this.drop('it went silent');
  }

  status(): FollowerStatus {
    const stream = this.#stream;
    const { context, log, established } = this.#source;
    const streaming = stream?.phase === 'streaming' && stream.silenceMs < context.limits.quorumSilenceMs;
    return {
      name: this.name,
      diskId: this.diskId,
      streaming,
      lag: Math.max(0, log.commitSeq - this.held.NO_SYNC),
      caughtUp: streaming && established && this.held.WRITE_NO_SYNC >= this.#earlierCommits[1],
    };
  }

  get canCompare(): boolean {
    const stream = this.#stream;
    return stream?.phase === 'streaming' && stream.link.paced && this.status().lag < MAX_LAG_TO_COMPARE;
  }

  /** Resolves to nothing if the replica does not answer in time. */
  ask(question: DigestQuestion): Promise<DigestAnswer | undefined> {
    const stream = this.#stream as FeedStream;
    return new Promise((resolve) => {
      const answer = (given?: DigestAnswer) => {
        cancel();
        resolve(given);
      };
      const cancel = this.#source.context.clock.after(DIGEST_TIMEOUT_MS, answer);
      stream.asked = { id: question.id, answer };
      stream.send({ $case: 'digestQuestion', value: question });
    });
  }

  tell(difference: Difference = { outvoted: false, reason: '' }): void {
    if (this.#stream?.phase === 'streaming') this.#stream.send({ $case: 'verdict', value: difference });
  }

  /** Sends whatever is new. With `announce`, a new commit alone is reason enough; a new round is, if it is `prompt`. */
  pump({ announce } = { announce: false }): void {
    this.#stream?.pump(announce);
  }

  #connect(): void {
    const { context, log, epoch, address, established } = this.#source;
    const link = context.transport.connect(this.#address, {
      message: (message) => this.#receive(stream, message),
      closed: () => this.drop('the stream ended'),
    });
    const stream = new FeedStream(this.#source, this, new PacedLink(link, context.clock));
    this.#stream = stream;
    const hello = {
      target: { ...context.self, name: this.name },
      epoch,
      master: context.self.name,
      masterAddress: address,
      last: log.store.last,
      epochStarts: [...log.store.epochStarts],
      established,
      minProtocol: PROTOCOL.min,
      maxProtocol: PROTOCOL.max,
    };
    stream.link.send(NO_HEARTBEAT, { $case: 'hello', value: hello });
  }

  /** Ends the stream, and connects again after a pause. */
  drop(problem: string): void {
    const { context, events } = this.#source;
    const wasStreaming = this.#stream?.phase === 'streaming';
    if (problem !== this.#lastProblem) context.logger.warn({ replica: this.name }, `Cannot feed a replica: ${problem}`);
    this.#lastProblem = problem;
    this.stop();
    this.#cancelRetry = context.clock.after(this.#retryMs, () => this.#connect());
    this.#retryMs = Math.min(LAST_RETRY_MS, this.#retryMs * 2);
    if (wasStreaming) events.changed();
  }

  #receive(stream: FeedStream, { round, clockMs, mark, body }: FeedResponse): void {
    const source = this.#source;
    stream.lastMessageMs = source.context.clock.monotonicMs();
    if (body?.$case === 'refusal') {
      if (body.value.copyDamaged) {
        this.#retryMs = RECOPY_MS;
        source.events.suspectDamage();
        if (stream !== this.#stream) return;
      }
      if (body.value.epoch <= source.epoch) return this.drop(body.value.reason);
      return source.events.resign(`${this.name} has promised epoch ${body.value.epoch}`);
    }
    if (body?.$case === 'welcome') this.#welcome(stream, body.value);
    // Until the welcome, there is no telling which disk is answering.
    if (stream.phase === 'greeting') return;
    this.heardMs = stream.lastMessageMs;
    if (mark > 0) stream.link.echoed(mark);
    if (round > 0 || body?.$case === 'welcome') {
      source.timekeeper.note(this.diskId, stream.link.paced ? clockMs : undefined);
      if (source.timekeeper.learning) source.timekeeper.update(source.config);
    }
    if (round > this.round) {
      this.round = round;
      source.heard();
    }
    if (body?.$case === 'progress') {
      const { receivedSeq, writtenSeq, syncedSeq } = body.value;
      if (writtenSeq > this.held.WRITE_NO_SYNC) this.#storedMs = this.heardMs;
      this.held = { NO_SYNC: receivedSeq, WRITE_NO_SYNC: writtenSeq, SYNC: syncedSeq };
      stream.written(writtenSeq);
      this.#retryMs = FIRST_RETRY_MS;
      this.#lastProblem = '';
      source.progressed();
      if (stream === this.#stream) stream.sendGroups();
    } else if (body?.$case === 'digestAnswer') {
      if (body.value.id === stream.asked?.id) stream.asked.answer(body.value);
    } else if (body?.$case === 'probe') {
      void this.#answerProbe(stream, body.value.id);
    } else if (body?.$case === 'copyProgress' && stream.phase instanceof CopySender) {
      this.#storedMs = this.heardMs;
      stream.phase.progressed(body.value);
    }
  }

  #welcome(stream: FeedStream, { diskId, matchSeq, needsCopy, protocol }: Welcome): void {
    const source = this.#source;
    const { store } = source.log;
    if (diskId !== this.diskId) this.round = 0;
    this.diskId = diskId;
    if (protocol >= 2) stream.link.startPacing();
    this.held = needsCopy ? NOTHING_HELD : { SYNC: matchSeq, WRITE_NO_SYNC: matchSeq, NO_SYNC: matchSeq };
    // Any round echoed before the welcome went uncounted.
    stream.sent.round = 0;
    this.prompt = true;
    if (needsCopy || matchSeq + 1 < store.firstSeq) {
      if (source.outvoted) return this.drop("it needs a copy, and this node's contents are wrong");
      source.context.logger.info({ replica: this.name }, 'Sending a replica a copy of the log files');
      const sender = new CopySender(store, source.context, (body) => stream.send(body));
      stream.phase = sender;
      this.copiedSeq = source.log.commitSeq + 1;
      this.#storedMs = stream.lastMessageMs;
      sender.run(`${source.disk.diskId}/${source.disk.filesId}`).catch((error) => {
        if (stream === this.#stream) this.copiedSeq = Number.POSITIVE_INFINITY;
        stream.fail(error);
      });
    } else {
      stream.phase = 'streaming';
      stream.nextSeq = matchSeq + 1;
    }
    this.pump({ announce: true });
    source.progressed();
    source.events.changed();
  }

  async #answerProbe(stream: FeedStream, probeId: number): Promise<void> {
    const source = this.#source;
    const { clock, limits } = source.context;
    try {
      await source.confirm(clock.monotonicMs() + limits.linkSilenceMs);
    } catch {
      return; // The replica asks again, and its readers have their own deadlines.
    }
    stream.send({ $case: 'freshness', value: { probeId, commitSeq: source.log.commitSeq } });
  }
}
