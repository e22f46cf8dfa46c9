// A subscription as callbacks, in the manner of Reactive Streams: events come only as they are requested.
import { KVStoreError } from '../../model/errors.js';
import type { Session } from '../session.js';
import type { ChangeEvent, StreamWarning } from './events.js';
import { type CheckpointOptions, type SubscribeOptions, type Subscription, subscribe } from './subscription.js';

export interface SubscriberControls
  extends Pick<
    Subscription,
    'position' | 'lastCheckpoint' | 'tables' | 'group' | 'cancelled' | 'cancel' | 'optimizedPosition' | 'metrics'
  > {
  /** Asks for this many more events. Infinity lifts the bound. */
  request(count: number): void;
  /** The outcome goes to `onCheckpointComplete`. */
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
  onWarn?(warning: StreamWarning): void;
  onCheckpointComplete?(position: string | undefined, error: unknown): void;
  onChangeResult?(position: string | undefined, error: unknown): void;
}

export type SubscriberOptions = Omit<SubscribeOptions, 'onWarning'>;

/** @internal */
export function subscribeWith<E>(session: Session, subscriber: Subscriber<E>, options: SubscriberOptions): void {
  let pump: Pump<E> | undefined;
  const onWarning = (warning: StreamWarning) => pump?.signal(() => subscriber.onWarn?.(warning));
  subscribe<E>(session, { ...options, onWarning }).then(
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

  constructor(subscription: Subscription<E>, subscriber: Subscriber<E>) {
    this.#subscription = subscription;
    this.#subscriber = subscriber;
    const report = (outcome: Promise<string>, callback: 'onCheckpointComplete' | 'onChangeResult') =>
      void outcome.then(
        (position) => this.signal(() => subscriber[callback]?.(position, undefined)),
        (error: unknown) => this.signal(() => subscriber[callback]?.(undefined, error)),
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
      checkpoint: (options) => report(subscription.checkpoint(options), 'onCheckpointComplete'),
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
      await this.#subscriber.onNext(value);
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
