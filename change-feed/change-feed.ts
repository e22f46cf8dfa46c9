// Merges the shards' changes into one stream. A key's changes lie in one log, in order, until its partition moves. The
// log that took it over is then read past that point only once the log that let it go has been read that far.
import { belongsTo, hasReached, placeIn, sameLog, startOf } from '../model/log-place.js';
import type * as wire from '../proto/gen/kvstore/v1/streams.js';
import { type Clock, sleep } from '../runtime/clock.js';
import { Listeners } from '../runtime/listeners.js';
import { DropNotices } from './drop-notices.js';
import type { FeedSettings } from './feed-settings.js';
import { Group, type GroupHost } from './group.js';
import { type FollowerHost, LogFollower, persist } from './log-follower.js';
import type { Patience, Sender } from './sender.js';

const WAIT_MS = 1000;

export class ChangeFeed implements FollowerHost, GroupHost {
  readonly sender: Sender;
  readonly clock: Clock;
  readonly silenceMs: number;
  readonly signal: AbortSignal;
  readonly transactions: boolean;
  readonly followers: LogFollower[] = [];
  /** This member's part of the checkpoint, as it was when the feed opened. */
  readonly firstCheckpoint: wire.StreamPosition | undefined;
  /** Undefined for all. */
  #tables: readonly string[] | undefined;
  readonly #request: wire.OpenStreamRequest;
  readonly #settings: FeedSettings;
  readonly #opening: wire.StreamPosition;
  readonly #group: Group | undefined;
  readonly #listeners = new Listeners();
  readonly #drops: DropNotices;
  /** Before the last change that was taken, until that has been handled. */
  #beforeUnhandled: wire.StreamPosition | undefined;
  #layoutVersion: number;
  #turn = 0;
  #failure: unknown;

  static async open(
    sender: Sender,
    request: wire.OpenStreamRequest,
    settings: FeedSettings,
    options: Patience,
  ): Promise<ChangeFeed> {
    const opened = await sender.send('openStream', request, {}, { ...options, signal: settings.signal });
    const feed = new ChangeFeed(sender, request, settings, opened);
    await feed.#group?.announce(feed.#opening);
    feed.#start();
    return feed;
  }

  private constructor(
    sender: Sender,
    request: wire.OpenStreamRequest,
    settings: FeedSettings,
    opened: wire.OpenStreamResponse,
  ) {
    this.sender = sender;
    ({ clock: this.clock, silenceMs: this.silenceMs, signal: this.signal, transactions: this.transactions } = settings);
    this.#request = request;
    this.#settings = settings;
    this.#tables = request.allTables ? undefined : opened.tables;
    this.#opening = opened.position as wire.StreamPosition;
    this.#layoutVersion = this.#opening.layoutVersion;
    this.firstCheckpoint = opened.checkpoint;
    this.#drops = new DropNotices(settings);
    this.#group = request.member && new Group(this, request.name, request.member);
  }

  get tables(): readonly string[] | undefined {
    return this.#tables;
  }

  /** Takes effect after `position`. */
  set tables(tables: readonly string[] | undefined) {
    this.#tables = tables;
    for (const follower of this.followers) follower.restart();
  }

  /** After all that has been taken. */
  get position(): wire.StreamPosition {
    return { ...this.#opening, layoutVersion: this.#layoutVersion, places: this.followers.map(({ place }) => place) };
  }

  /** After all that had been taken when `markHandled` was last called. */
  get handledPosition(): wire.StreamPosition {
    return this.#beforeUnhandled ?? this.position;
  }

  get hasUnhandled(): boolean {
    return this.#beforeUnhandled !== undefined;
  }

  markHandled(): void {
    this.#beforeUnhandled = undefined;
  }

  /** The next change, or the changes of the next transaction, if any is ready. */
  take(): wire.Change[] | undefined {
    const { followers } = this;
    do {
      for (let tried = 0; tried < followers.length; tried++) {
        const follower = followers[this.#turn++ % followers.length];
        if (!follower?.hasNext) continue;
        this.#beforeUnhandled ??= this.position;
        return follower.take();
      }
    } while (this.#turnPages());
    return undefined;
  }

  /** Throws what has ended the feed, if anything has. A shard's failure waits for the changes that it had sent. */
  check(): void {
    const failure =
      this.#failure ??
      this.#group?.failure ??
      this.followers.find((each) => each.failure && each.buffered === 0)?.failure;
    if (failure) throw failure;
  }

  /** Resolves when there may be more to take, when the feed ends, or after `timeoutMs`. */
  changed(timeoutMs?: number): Promise<void> {
    if (this.#failure) return Promise.resolve();
    return new Promise((resolve) => {
      const done = () => {
        for (const cancel of cancels) cancel?.();
        resolve();
      };
      const cancels = [
        this.#listeners.add(done),
        timeoutMs === undefined ? undefined : this.clock.after(timeoutMs, done),
      ];
    });
  }

  /** A position with the same changes behind it, as late as is known. */
  optimized(position: wire.StreamPosition): wire.StreamPosition {
    this.#turnPages();
    const given = this.followers.map((follower) => ({
      follower,
      place: placeIn(position.places, follower.place) ?? startOf(follower.place),
    }));
    const later = ({ follower, place }: (typeof given)[number]) =>
      hasReached(place, follower.place) ? place : follower.place;
    if (given.every(({ follower, place }) => hasReached(place, follower.lastChange))) {
      return { ...this.position, places: given.map(later) };
    }
    // Going past a takeover would let a key's new changes come before the old ones that are still to be repeated.
    const isFree = ({ follower, place }: (typeof given)[number]) =>
      hasReached(place, follower.lastChange) && hasReached(place, follower.lastTakeover);
    const places = position.places.map((place) => {
      const each = given.find((candidate) => candidate.place === place);
      return each && isFree(each) ? later(each) : place;
    });
    return { ...position, places };
  }

  settledPosition(checkpoint: wire.StreamPosition | undefined): wire.StreamPosition {
    const places = checkpoint?.places.filter((place) => belongsTo(this.#request.member, place)) ?? [];
    if (checkpoint && places.length > 0) return this.optimized({ ...checkpoint, places });
    return this.#request.from?.$case === 'checkpoint' ? this.optimized(this.#opening) : this.handledPosition;
  }

  requestFor(after: wire.LogPlace | undefined): wire.ReadChangesRequest {
    const { beforeImages, format } = this.#settings;
    return {
      storeUid: this.#opening.storeUid,
      after,
      layoutVersion: this.#layoutVersion,
      catalogVersion: this.#opening.catalogVersion,
      tables: (this.#tables ?? []) as string[],
      allTables: !this.#tables,
      beforeImages,
      limit: 0,
      waitMs: Math.min(WAIT_MS, Math.ceil(this.silenceMs / 2)),
      format,
    };
  }

  heard({ layoutVersion, newLogs }: wire.ReadChangesResponse): void {
    this.#layoutVersion = Math.max(this.#layoutVersion, layoutVersion);
    for (const log of newLogs) {
      if (belongsTo(this.#request.member, log) && !this.#followerOf(log))
        this.followers.push(new LogFollower(this, startOf(log)));
    }
  }

  silent(shard: number, forMs: number): void {
    const message = `Shard ${shard} has not answered for ${Math.round(forMs)} ms. Its changes will follow when it does.`;
    this.warn({ code: 'SHARD_SILENT', message });
  }

  warn(warning: wire.StreamWarning): void {
    try {
      this.#settings.onWarning(warning);
    } catch (error) {
      this.#fail(error);
    }
  }

  wake(): void {
    this.#listeners.notify();
  }

  #start(): void {
    if (this.signal.aborted) return;
    for (const place of this.#opening.places) this.followers.push(new LogFollower(this, place));
    this.signal.addEventListener('abort', () => {
      for (const follower of this.followers) follower.stop();
      this.wake();
    });
    if (!this.#group) return;
    this.#watchForShards().catch((error: unknown) => this.#fail(error));
  }

  #fail(error: unknown): void {
    this.#failure ??= error;
    this.wake();
  }

  /** Every page tells of new shards, but a member may have no shard to read. */
  async #watchForShards(): Promise<void> {
    const { clock, signal } = this;
    const ask = () => this.sender.send('readChanges', this.requestFor(undefined), {}, { signal });
    while (!signal.aborted) {
      const news = this.followers.every(({ ended }) => ended) && (await persist(clock, signal, ask));
      if (news) this.heard(news);
      await sleep(clock, WAIT_MS, signal);
    }
  }

  #followerOf(log: wire.ShardLog): LogFollower | undefined {
    return this.followers.find(({ place }) => sameLog(place, log));
  }

  /** Moves past every page that has nothing more to deliver and need not wait. False if there was none. */
  #turnPages(): boolean {
    let turned = false;
    for (const follower of this.followers) {
      for (let page = follower.finishedPage; page && this.#mayPass(page); page = follower.finishedPage) {
        follower.turnPage();
        if (page.released) this.#group?.released(follower.place);
        turned = true;
      }
    }
    return turned;
  }

  #mayPass(page: wire.ReadChangesResponse): boolean {
    if (this.#failure || this.signal.aborted) return false;
    try {
      this.#drops.tell(page);
    } catch (error) {
      this.#fail(error);
    }
    // Whoever was told of a drop may have ended the feed, and must be told again after a restart.
    if (this.#failure || this.signal.aborted) return false;
    const { awaits } = page;
    if (!awaits) return true;
    const source = this.#followerOf(awaits);
    return source ? hasReached(source.place, awaits) : (this.#group?.hasPassed(awaits) ?? false);
  }
}
