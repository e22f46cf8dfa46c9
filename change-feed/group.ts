// What the members of a group tell each other, through the record of their checkpoint. When partitions move from one
// member's shard to another's, the second waits until the first will deliver none of their earlier changes again.
import { hasReached, placeIn } from '../model/log-place.js';
import type { GroupMember, LogPlace, StreamPosition, StreamWarning } from '../proto/gen/kvstore/v1/streams.js';
import { type Clock, sleep } from '../runtime/clock.js';
import { persist } from './log-follower.js';
import type { Sender } from './sender.js';

const POLL_MS = 100;

export interface GroupHost {
  readonly sender: Sender;
  readonly clock: Clock;
  readonly silenceMs: number;
  readonly signal: AbortSignal;
  /** The position before which this member will deliver nothing again, even after a restart from `checkpoint`. */
  settledPosition(checkpoint: StreamPosition | undefined): StreamPosition;
  warn(warning: StreamWarning): void;
  wake(): void;
}

export class Group {
  failure: unknown;
  readonly #host: GroupHost;
  readonly #name: string;
  readonly #member: GroupMember;
  /** What the members have said, this one too. */
  #passed: readonly LogPlace[] = [];
  #awaited: LogPlace[] = [];
  #unannounced: LogPlace[] = [];
  #polling = false;

  constructor(host: GroupHost, name: string, member: GroupMember) {
    this.#host = host;
    this.#name = name;
    this.#member = member;
  }

  async announce(position: StreamPosition): Promise<void> {
    const request = { name: this.#name, member: this.#member, position, passedOnly: true };
    await this.#host.sender.send('saveCheckpoint', request, { shard: 0 }, { signal: this.#host.signal });
  }

  /** Whether the member that has the place's shard is past it. If not, the host is woken when it is. */
  hasPassed(place: LogPlace): boolean {
    if (covers(this.#passed, place)) return true;
    if (!this.#awaited.includes(place)) this.#awaited.push(place);
    this.#poll();
    return false;
  }

  /** This member has delivered all that came before its shard let go of some partitions. */
  released(place: LogPlace): void {
    this.#unannounced.push(place);
    this.#poll();
  }

  #poll(): void {
    if (this.#polling) return;
    this.#polling = true;
    this.#pollWhileNeeded().catch((error: unknown) => {
      this.failure = error;
      this.#host.wake();
    });
  }

  async #pollWhileNeeded(): Promise<void> {
    const { clock, signal, silenceMs } = this.#host;
    let warnedMs = clock.monotonicMs();
    while (!signal.aborted && this.#awaited.length + this.#unannounced.length > 0) {
      await persist(clock, signal, () => this.#exchange());
      await sleep(clock, POLL_MS, signal);
      if (signal.aborted || clock.monotonicMs() - warnedMs < silenceMs) continue;
      warnedMs = clock.monotonicMs();
      this.#warn();
    }
    this.#polling = false;
  }

  async #exchange(): Promise<void> {
    const host = this.#host;
    const record = await host.sender.send('getCheckpoint', { name: this.#name }, { shard: 0 }, { signal: host.signal });
    const passed = (this.#passed = record.passed);
    this.#awaited = this.#awaited.filter((place) => !covers(passed, place));
    host.wake();
    const settled = host.settledPosition(record.position);
    if (!this.#unannounced.some((place) => covers(settled.places, place))) return;
    const places = settled.places.map((place) =>
      covers(passed, place) ? (placeIn(passed, place) as LogPlace) : place,
    );
    await this.announce({ ...settled, places });
    this.#unannounced = this.#unannounced.filter((place) => !covers(places, place));
  }

  #warn(): void {
    for (const { shard } of this.#awaited) {
      const message = `Partitions have come from shard ${shard}. Their changes wait until member ${shard % this.#member.count} has passed them on.`;
      this.#host.warn({ code: 'WAITING_FOR_MEMBER', message });
    }
    for (const { shard } of this.#unannounced) {
      const message = `Partitions have left shard ${shard}. Take a checkpoint, so that their next member can go on.`;
      this.#host.warn({ code: 'CHECKPOINT_NEEDED', message });
    }
  }
}

function covers(places: readonly LogPlace[], target: LogPlace): boolean {
  const place = placeIn(places, target);
  return place !== undefined && hasReached(place, target);
}
