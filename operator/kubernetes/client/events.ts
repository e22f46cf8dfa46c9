// Records Events. A repeat raises the count of the first one, at most once a minute, and a failure is only logged.
import type { Clock } from '../../../runtime/clock.js';
import type { Logger } from '../../../runtime/logger.js';
import type { KubeApi } from './api.js';
import type { Kind, Resource } from './resource.js';

const REPEAT_INTERVAL_MS = 60_000;
/** Below the hour for which the API server keeps an Event. */
const FORGET_AFTER_MS = 30 * 60_000;
const MAX_REMEMBERED = 2_000;
const MAX_IN_FLIGHT = 200;
const MAX_MESSAGE_CHARACTERS = 1_024;

const eventKind: Kind<Resource & Record<string, unknown>> = { apiVersion: 'v1', kind: 'Event', plural: 'events' };

export interface EventReport {
  type: 'Normal' | 'Warning';
  reason: string;
  message: string;
}

export class EventRecorder {
  readonly #recent = new Map<string, { name: string; count: number; sentMs: number }>();
  #inFlight = 0;
  #serial = 0;

  constructor(
    private readonly api: KubeApi,
    private readonly clock: Clock,
    private readonly log: Logger,
  ) {}

  record({ apiVersion, kind }: Kind, about: Resource, { type, reason, message }: EventReport): void {
    const { namespace, name, uid } = about.metadata;
    const nowMs = this.clock.nowMs();
    const now = new Date(nowMs).toISOString();
    const key = `${uid} ${reason} ${message}`;
    const earlier = this.#recent.get(key);
    if (earlier && nowMs - earlier.sentMs < FORGET_AFTER_MS) {
      earlier.count++;
      if (nowMs - earlier.sentMs < REPEAT_INTERVAL_MS) return;
      earlier.sentMs = nowMs;
      const repeat = { count: earlier.count, lastTimestamp: now };
      return this.#send(() => this.api.patch(eventKind, { namespace, name: earlier.name }, repeat));
    }
    // Events of one second are listed by name, so names rise.
    const eventName = `${name.slice(0, 200)}-${nowMs.toString(16)}${(this.#serial++ % 4096).toString(16).padStart(3, '0')}`;
    if (this.#recent.size >= MAX_REMEMBERED) this.#recent.delete(this.#recent.keys().next().value as string);
    this.#recent.set(key, { name: eventName, count: 1, sentMs: nowMs });
    this.#send(() =>
      this.api.create(eventKind, {
        metadata: { namespace, name: eventName },
        involvedObject: { apiVersion, kind, namespace, name, uid },
        source: { component: 'kvstore-operator' },
        type,
        reason,
        message: message.slice(0, MAX_MESSAGE_CHARACTERS),
        count: 1,
        firstTimestamp: now,
        lastTimestamp: now,
      }),
    );
  }

  #send(call: () => Promise<unknown>): void {
    if (this.#inFlight >= MAX_IN_FLIGHT) return;
    this.#inFlight++;
    void call()
      .catch((error: Error) => this.log.debug({ error: error.message }, 'an Event was not recorded'))
      .finally(() => this.#inFlight--);
  }
}
