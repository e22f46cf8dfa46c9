// The master's part in comparing replicas. It goes through the contents a slice at a time, and has every member digest
// each slice as it is after one and the same group. Nothing is held from one slice to the next.
import { messageOf } from '../../model/errors.js';
import type { Comparison } from '../../proto/gen/kvstore/v1/topology.js';
import { sleep } from '../../runtime/clock.js';
import { Listeners } from '../../runtime/listeners.js';
import { FIRST_PLACE, isBefore, type Place } from '../engine/tree/digest.js';
import { answerDigest } from './digests.js';
import type { FeedSource } from './feed-source.js';
import type { Feeder } from './feeder.js';
import { allAgree, Findings, type Reading } from './findings.js';

/** Before a master's first pass, and after one that did not end in agreement. */
const SHORT_REST_MS = 60_000;
const PASS_REST_MS = 60 * 60_000;
const SLICE_REST_MS = 2000;
/** Records that expire this soon are left out, so that no cleaner takes one while it is compared. */
const EXPIRY_MARGIN_MS = 5 * 60_000;
const MAX_ATTEMPTS = 8;

type Source = Pick<FeedSource, 'context' | 'log' | 'epoch' | 'config' | 'disk' | 'events'>;

export class Comparer {
  /** Of the comparisons that were asked for. */
  status: Comparison;
  readonly #source: Source;
  readonly #feeders: () => Feeder[];
  readonly #onFinished = new Listeners();
  #rest = new AbortController();
  #stopped = false;
  #lastId = 0;
  /** No member has removed a record that expires later. */
  #removedThroughMs = 0;

  constructor(source: Source, feeders: () => Feeder[]) {
    this.#source = source;
    this.#feeders = feeders;
    this.status = { epoch: source.epoch, finished: 0, running: false, agreed: false, summary: '' };
    void this.#run();
  }

  /** Starts a pass at full speed, if `after` have finished. Resolves when that has ended, or after `waitMs`. */
  async request(after: number, waitMs: number): Promise<void> {
    if (after !== this.status.finished || this.#stopped) return;
    this.status = { ...this.status, running: true };
    this.#rest.abort();
    this.#source.events.changed();
    const ended = new AbortController();
    const cancel = this.#onFinished.add(() => ended.abort());
    await sleep(this.#source.context.clock, waitMs, ended.signal).finally(cancel);
  }

  stop(): void {
    this.#stopped = true;
    this.#rest.abort();
    this.#onFinished.notify();
  }

  async #run(): Promise<void> {
    const { clock, logger } = this.#source.context;
    for (let restMs = SHORT_REST_MS; ; ) {
      await this.#pause(restMs);
      if (this.#stopped) return;
      const [requested, startMs] = [this.status.running, clock.monotonicMs()];
      const outcome = await this.#pass(requested).catch((error) => {
        if (!this.#stopped) logger.warn(`Cannot compare the replicas: ${messageOf(error)}`);
        return { agreed: false, summary: `The comparison failed: ${messageOf(error)}` };
      });
      const tookMs = clock.monotonicMs() - startMs;
      restMs = outcome?.agreed ? PASS_REST_MS : Math.min(PASS_REST_MS, SHORT_REST_MS + 10 * tookMs);
      if (!requested || !outcome) continue;
      this.status = { ...this.status, ...outcome, finished: this.status.finished + 1, running: false };
      this.#onFinished.notify();
      this.#source.events.changed();
    }
  }

  /** Ends early for a request. It does not keep the process alive. */
  async #pause(delayMs: number): Promise<void> {
    if (this.#stopped || this.status.running) return;
    const rest = (this.#rest = new AbortController());
    const cancel = this.#source.context.clock.after(delayMs, () => rest.abort(), { background: true });
    await new Promise((resolve) => rest.signal.addEventListener('abort', resolve));
    cancel();
  }

  /** Undefined if it gave way to a request, or the term ended. */
  async #pass(requested: boolean): Promise<{ agreed: boolean; summary: string } | undefined> {
    const source = this.#source;
    const { context, log, disk, events } = source;
    const findings = new Findings();
    for (let from: Place | undefined = FIRST_PLACE; from; ) {
      if (this.#others().length === 0) {
        // With nobody to compare with, there is no need to read the rest.
        findings.add(source.config, [{ name: context.self.name, diskId: disk.diskId, digest: '' }], from.tree);
        break;
      }
      let slice = await this.#compare(from, await log.store.endOfSlice(from));
      // Nobody is convicted on one reading.
      if (!allAgree(slice.readings)) slice = await this.#compare(from, slice.to);
      findings.add(source.config, slice.readings, from.tree);
      findings.records += slice.records;
      from = slice.to;
      if (from && !findings.differs) await this.#pause(SLICE_REST_MS);
      if (this.#stopped || requested !== this.status.running) return undefined;
    }
    const { agreed, summary, verdicts } = findings.conclude(source.config);
    if (findings.differs) context.logger.error(summary);
    for (const feeder of this.#feeders()) if (verdicts.has(feeder.diskId)) feeder.tell(verdicts.get(feeder.diskId));
    if (verdicts.has(disk.diskId)) events.judged(verdicts.get(disk.diskId));
    return { agreed, summary };
  }

  #others(): Feeder[] {
    return this.#feeders().filter(({ canCompare }) => canCompare);
  }

  async #compare(from: Place, plannedEnd: Place | undefined) {
    const { context, log, disk, events } = this.#source;
    let to = plannedEnd;
    for (let attempt = 0; attempt < MAX_ATTEMPTS && !this.#stopped; attempt++) {
      const afterMs = Math.ceil(Math.max(log.store.time.stampMs(), this.#removedThroughMs)) + EXPIRY_MARGIN_MS;
      // No member has been told that anything after the end of the log is committed, so each can still stop there.
      const question = { id: ++this.#lastId, seq: log.store.last.seq, from, to, afterMs };
      const others = this.#others();
      const members = [
        { name: context.self.name, diskId: disk.diskId },
        ...others.map(({ name, diskId }) => ({ name, diskId })),
      ];
      const answers = await Promise.all([
        answerDigest(log, question, context.clock.monotonicMs(), () => events.suspectDamage()),
        ...others.map((feeder) => feeder.ask(question)),
      ]);
      for (const { shorter, removedThroughMs = 0 } of answers.filter((answer) => answer !== undefined)) {
        if (shorter && (!to || isBefore(shorter, to))) to = shorter;
        this.#removedThroughMs = Math.max(this.#removedThroughMs, removedThroughMs);
      }
      if (to !== question.to || this.#removedThroughMs > afterMs) continue;
      const readings = members.flatMap((member, index): Reading[] => {
        const digest = answers[index]?.digest.toString('hex');
        return digest ? [{ ...member, digest }] : [];
      });
      return { readings, to, records: answers[0].records };
    }
    throw new Error('the members could not settle on a slice');
  }
}
