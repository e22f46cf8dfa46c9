// A subscription as callbacks, in the manner of Reactive Streams: events come only as they are requested.
import { KVStoreError } from '../../model/errors.js';
import type { Session } from '../session.js';
import type { ChangeEvent, StreamWarning } from './events.js';
import { type CheckpointOptions, type SubscriberOptions, subscriberOptions } from './options.js';
import { type Subscription, subscribe } from './subscription.js';

export interface SubscriberControls
  extends Pick<
    Subscription,
    'position' | 'lastCheckpoint' | 'tables' | 'group' | 'cancelled' | 'cancel' | 'optimizedPosition' | 'metrics'
  > {
  /** Asks for this many more events. Infinity lifts the bound. */
  request(count: number): void;
  /** Covers an event only once its `onNext` has finished. The outcome goes to `onCheckpointComplete`. */
  checkpoint(options?: CheckpointOptions): void;
  /** The outcome of these two goes to `onChangeResult`. */
  addTable(name: string): void;
  removeTable(name: string): void;
}

/** A stream has no end, so there is no `onComplete`. */
export interface Subscriber<E = ChangeEvent> {
  onSubscribe(subscription: SubscriberControls): void;
  /** If it gives a promise, the next event waits for it. */
  onNext(event: E): unknown;
  /** The subscription could not be opened, or has ended. What another callback throws also comes here. */
  onError(error: unknown): void;
  /** Without it, warnings go to the process, and the drop of a subscribed table is an error. */
  onWarn?(warning: StreamWarning): void;
  /** Without these two, their failures go to `onError`. */
  onCheckpointComplete?(position: string | undefined, error: unknown): void;
  onChangeResult?(position: string | undefined, error: unknown): void;
}

/** @internal */
export function subscribeWith<E>(session: Session, subscriber: Subscriber<E>, options: SubscriberOptions): void {
  let pump: Pump<E> | undefined;
  const onWarning = subscriber.onWarn && ((warning: StreamWarning) => pump?.signal(() => subscriber.onWarn?.(warning)));
  const open = async () => subscribe<E>(session, { ...subscriberOptions(options), onWarning });
  open().then(
    (subscription) => {
      const started = (pump = new Pump(subscription, subscriber));
      started.signal(() => subscriber.onSubscribe(started.controls));
    },
    (error: unknown) => subscriber.onError(error),
  );
}

class Pump<E> {
  readonly controls: SubscriberControls;
  readonly #subscription: Subscription<E>;
  readonly #subscriber: Subscriber<E>;
  #demand = 0;
  #running = false;
  #failed = false;
  /** While `onNext` runs: what to call when it has finished. */
  #afterEvent: Set<() => void> | undefined;

  constructor(subscription: Subscription<E>, subscriber: Subscriber<E>) {
    this.#subscription = subscription;
    this.#subscriber = subscriber;
    const report = (outcome: Promise<string>, callback: 'onCheckpointComplete' | 'onChangeResult') =>
      void outcome.then(
        (position) => this.signal(() => subscriber[callback]?.(position, undefined)),
        (error: unknown) =>
          subscriber[callback] ? this.signal(() => subscriber[callback]?.(undefined, error)) : this.#fail(error),
      );
    this.controls = {
      get position() {
        return subscription.position;
      },
      get lastCheckpoint() {
        return subscription.lastCheckpoint;
      },
      get tables() {
        return subscription.tables;
      },
      get cancelled() {
        return subscription.cancelled;
      },
      group: subscription.group,
      cancel: () => subscription.cancel(),
      optimizedPosition: (position) => subscription.optimizedPosition(position),
      metrics: () => subscription.metrics(),
      request: (count) => this.#request(count),
      checkpoint: (options) => this.#soon(() => report(subscription.checkpoint(options), 'onCheckpointComplete')),
      addTable: (name) => report(subscription.addTable(name), 'onChangeResult'),
      removeTable: (name) => report(subscription.removeTable(name), 'onChangeResult'),
    };
  }

  signal(callback: () => void): void {
    try {
      if (!this.#failed) callback();
    } catch (error) {
      this.#fail(error);
    }
  }

  /** Lets an `onNext` that is about to finish do so first, so that a checkpoint at its end covers its event. */
  #soon(call: () => void): void {
    const waiting = this.#afterEvent;
    if (!waiting) return call();
    const once = () => waiting.delete(once) && call();
    waiting.add(once);
    setImmediate(once);
  }

  #request(count: number): void {
    if (!(count >= 1))
      return this.#fail(new KVStoreError('INVALID_ARGUMENT', `Request 1 event or more, not ${count}.`));
    this.#demand += Math.floor(count);
    if (this.#running) return;
    this.#running = true;
    this.#run().catch((error: unknown) => this.#fail(error));
  }

  async #run(): Promise<void> {
    while (this.#demand > 0) {
      const { done, value } = await this.#subscription.next();
      if (done) return;
      this.#demand--;
      const waiting = (this.#afterEvent = new Set<() => void>());
      await this.#subscriber.onNext(value);
      this.#afterEvent = undefined;
      this.#subscription.markHandled();
      for (const call of waiting) call();
    }
    this.#running = false;
  }

  #fail(error: unknown): void {
    if (this.#failed) return;
    this.#failed = true;
    this.#subscription.cancel();
    this.#subscriber.onError(error);
  }
}
