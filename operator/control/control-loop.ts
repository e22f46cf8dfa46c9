// The loop that runs one store, on any platform: observe, plan, act, and look again. It plans whenever something
// happens, and on a tick for what only time reveals. All it remembers can be learned again, so it may stop anywhere.
import { messageOf } from '../../model/errors.js';
import type { Cancel, Clock } from '../../runtime/clock.js';
import type { Logger } from '../../runtime/logger.js';
import { memberName } from '../api/names.js';
import { DRAIN_MS } from '../plan/election.js';
import { observe } from '../plan/observed.js';
import { plan } from '../plan/plan.js';
import { describeStore } from '../plan/status.js';
import { type Action, type Call, type Step, targetOf } from '../plan/step.js';
import type { PlatformView, StoredShard } from '../plan/view.js';
import { AwakeClock } from './awake-clock.js';
import { fenceVoters } from './fencing.js';
import { Lanes } from './lanes.js';
import { type NodeMethods, type NodeTransport, RefusedError } from './node-transport.js';
import { NodeWatch, type WatchContext } from './node-watch.js';
import { ConflictError, type Platform } from './platform.js';
import { ShardRecords } from './shard-records.js';
import { StatusWriter } from './status-writer.js';

const TICK_MS = 250;
/** How much sooner than asked a timer may fire. */
const EARLY_MS = 5;
/** A store at rest is planned for on only one tick of this many, or an operator with many stores would never be idle. */
const RESTING_TICKS = 4;
const CALL_TIMEOUT_MS = DRAIN_MS + 1000;

export interface ControlLoopOptions {
  readonly platform: Platform;
  readonly transport: NodeTransport;
  readonly clock: Clock;
  readonly logger: Logger;
}

export class ControlLoop {
  readonly #options: ControlLoopOptions;
  readonly #context: WatchContext;
  readonly #records: ShardRecords;
  readonly #lanes: Lanes;
  readonly #status: StatusWriter;
  readonly #stopListening: Cancel;
  #cancelTick: Cancel;
  /** By member. The key names the instance, its address and the record, none of whose successors it speaks for. */
  #watches = new Map<string, { key: string; watch: NodeWatch }>();
  #hasHeardAll = false;
  #ticksToSkip = 0;
  #scheduled = false;
  #stopped = false;

  constructor(options: ControlLoopOptions) {
    const { platform, transport, clock, logger } = options;
    const wake = () => this.#wake();
    this.#options = options;
    this.#context = { transport, clock, awake: new AwakeClock(clock, 1.5 * TICK_MS), wake };
    this.#records = new ShardRecords(platform);
    this.#status = new StatusWriter(platform, clock, logger);
    this.#lanes = new Lanes(clock, {
      run: (step) => this.#run(step),
      succeeded: (step) => this.#announce(step),
      failed: ({ message }, error) => {
        const level = error instanceof ConflictError || this.#stopped ? 'debug' : 'warn';
        logger[level]({ step: message, error: messageOf(error) }, 'A step failed, and will be planned again.');
      },
      wake: (pauseMs) => {
        wake();
        if (pauseMs < TICK_MS && !this.#stopped) clock.after(pauseMs + 1, wake, { background: true });
      },
    });
    this.#stopListening = platform.onChange(wake);
    this.#cancelTick = this.#awaitTick();
    wake();
  }

  /** Starts nothing further. A write or call that is on its way may still arrive, which is safe. */
  stop(): void {
    this.#stopped = true;
    this.#stopListening();
    this.#cancelTick();
    for (const { watch } of this.#watches.values()) watch.close();
    this.#watches.clear();
  }

  /** The loops of one process all tick at the same moments, because waking the process costs more than a tick does. */
  #awaitTick(): Cancel {
    const { clock } = this.#options;
    const delayMs = TICK_MS + EARLY_MS - ((clock.monotonicMs() + EARLY_MS) % TICK_MS);
    return clock.after(delayMs, () => this.#tick(), { background: true });
  }

  #tick(): void {
    this.#cancelTick = this.#awaitTick();
    // Read on every tick, since a longer gap would pass for a pause of the operator.
    const nowMs = this.#context.awake.nowMs();
    const isQuiet = [...this.#watches.values()].every(({ watch }) => watch.isQuiet(nowMs));
    if (!isQuiet || this.#ticksToSkip-- <= 0) this.#wake();
  }

  #wake(): void {
    if (this.#scheduled || this.#stopped) return;
    this.#scheduled = true;
    this.#options.clock.soon(() => {
      this.#scheduled = false;
      try {
        if (!this.#stopped) this.#turn();
      } catch (error) {
        // One store's trouble must not end the process that runs the others.
        this.#options.logger.error({ err: error }, 'The store could not be planned for.');
      }
    });
  }

  #turn(): void {
    const { platform, clock } = this.#options;
    const cached = platform.view();
    const view = { ...cached, shards: this.#records.freshen(cached.shards) };
    this.#watchMembers(view);
    const observed = observe(view, (member) => this.#watches.get(member)?.watch.report(), clock.nowMs());
    const outcomes = plan(observed);
    const steps = outcomes.filter((outcome) => outcome.kind === 'step');
    const failing = this.#lanes.offer(steps);
    const isAtRest = steps.length === 0 && observed.shards.every(({ master }) => !master || master.status);
    this.#ticksToSkip = isAtRest ? RESTING_TICKS - 1 : 0;

    // A new operator says nothing until it has listened, so that taking over a settled store writes nothing.
    this.#hasHeardAll ||= observed.shards.every(({ nodes }) =>
      nodes.every((node) => !node.awaited && (!node.status || node.informed || node.steadyMs > CALL_TIMEOUT_MS)),
    );
    if (!this.#hasHeardAll || observed.staleSpec) return;
    this.#status.update(view.store.status, (before) => describeStore(observed, [...outcomes, ...failing], before));
  }

  #watchMembers({ store, shards, members }: PlatformView): void {
    const listed = new Map(members.map((member) => [member.name, member]));
    const before = this.#watches;
    this.#watches = new Map();
    for (const { uid, record } of shards) {
      for (let ordinal = 0; ordinal < record.members; ordinal++) {
        const name = memberName(store.name, record.id, ordinal);
        const { instance, peerAddress } = listed.get(name) ?? {};
        const key = [uid, instance, peerAddress].join();
        const known = before.get(name);
        const target = targetOf(store.uid, { shard: record.id, name });
        this.#watches.set(
          name,
          known?.key === key ? known : { key, watch: new NodeWatch(this.#context, target, peerAddress || undefined) },
        );
      }
    }
    for (const [name, entry] of before) if (this.#watches.get(name) !== entry) entry.watch.close();
  }

  async #run({ actions }: Step): Promise<void> {
    let written: StoredShard | undefined;
    for (const action of actions) {
      if (this.#stopped) throw new Error('The control loop has stopped.');
      // A step's later actions build on its own earlier write.
      const current = written && 'seen' in action ? { ...action, seen: written } : action;
      written = (await this.#act(current)) ?? written;
    }
  }

  async #act(action: Action): Promise<StoredShard | void> {
    const { platform, transport, clock } = this.#options;
    switch (action.kind) {
      case 'create':
        return platform.createShard(action.record);
      case 'write':
        return this.#records.update(action.seen, action.record);
      case 'delete':
        return platform.deleteShard(action.seen);
      case 'runMembers':
        return platform.runMembers(action.seen, action.count, action.workload);
      case 'restart':
        return platform.restartMember(action.member, action.instance);
      case 'discard':
        return platform.discardVolume(action.member, action.volume);
      case 'call':
        return this.#call(action);
      case 'elect':
        return this.#followWith(await fenceVoters(action.shard, transport, clock));
      case 'addBackup':
        return platform.backups?.add(action.name);
      case 'recordBackup':
        return platform.backups?.record(action.backup, action.progress);
      case 'removeBackup':
        return platform.backups?.remove(action.backup);
    }
  }

  async #followWith(step: Step | undefined): Promise<void> {
    if (!step) return;
    await this.#run(step);
    this.#announce(step);
  }

  async #ask<Method extends keyof NodeMethods>(call: Call<Method>): Promise<Step | undefined> {
    const { node, method, request, timeoutMs = CALL_TIMEOUT_MS, next } = call;
    const answer = await this.#options.transport.call(node.peerAddress ?? '', method, request, timeoutMs);
    return next?.(answer);
  }

  async #call(call: Call): Promise<void> {
    const { transport } = this.#options;
    const { name, peerAddress = '', status } = call.node;
    const watch = this.#watches.get(name)?.watch;
    try {
      if (call.method === 'inform') {
        const answer = await transport.call(peerAddress, call.method, call.request, CALL_TIMEOUT_MS);
        watch?.informed(status?.incarnation, { ...answer, digest: call.request.digest });
      } else {
        await this.#followWith(await this.#ask(call));
      }
    } catch (error) {
      if (watch && call.method === 'configure' && error instanceof RefusedError)
        watch.refusedEpoch = call.request.config?.epoch;
      throw error;
    }
  }

  #announce({ event, reason, message }: Step): void {
    if (this.#stopped) return;
    this.#options.logger[event ? 'info' : 'debug']({ reason }, message);
    if (event) this.#options.platform.recordEvent({ type: event, reason, message });
  }
}
