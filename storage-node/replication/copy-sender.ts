// Sends a snapshot of the log files to a replica that cannot be fed from the log, skipping what it already has.
import type { CopyProgress, FeedRequest } from '../../proto/gen/kvstore/internal/v1/replication.js';
import type { ReplicatedStore } from '../engine/replicated-store.js';
import type { ReplicationContext } from './context.js';
import { Watermark } from './watermark.js';

export class CopySender {
  readonly #answers = new Watermark();
  #held = new Map<string, number>();
  #stopped = false;
  /** When the replica last stored something, or was waiting for the link. */
  #movedMs = 0;

  constructor(
    private readonly store: ReplicatedStore,
    private readonly context: ReplicationContext,
    private readonly send: (body: FeedRequest['body']) => void,
  ) {}

  async run(source: string): Promise<void> {
    const { messageBytes, windowBytes } = this.context.limits;
    const snapshot = await this.store.snapshotFiles();
    try {
      this.send({ $case: 'copyStart', value: { source, files: [...snapshot.files], last: snapshot.last } });
      let sent = 1;
      await this.#answered(sent);
      for (const { name, bytes } of snapshot.files) {
        for (let offset = this.#held.get(name) ?? 0; offset < bytes; offset += messageBytes) {
          await this.#answered(sent - Math.floor(windowBytes / messageBytes));
          const data = await snapshot.read(name, offset, Math.min(messageBytes, bytes - offset));
          this.send({ $case: 'copyChunk', value: { name, offset, data } });
          sent++;
        }
      }
      this.send({ $case: 'copyEnd', value: {} });
    } finally {
      snapshot.release();
    }
  }

  progressed({ held }: CopyProgress): void {
    if (this.#answers.value === 0) this.#held = new Map(held.map(({ name, bytes }) => [name, bytes]));
    this.#answers.raise(this.#answers.value + 1);
  }

  /** Called every heartbeat interval. */
  tick(linkIsBusy: boolean): void {
    const { clock, limits } = this.context;
    if (linkIsBusy) this.#movedMs = clock.monotonicMs();
    if (clock.monotonicMs() - this.#movedMs < limits.copyStallMs) return;
    this.#answers.expire(Number.POSITIVE_INFINITY, () => new Error('it has stopped storing the copy'));
  }

  stop(): void {
    this.#stopped = true;
    this.#answers.raise(Number.POSITIVE_INFINITY);
  }

  async #answered(count: number): Promise<void> {
    this.#movedMs = this.context.clock.monotonicMs();
    await this.#answers.reach(count, Number.POSITIVE_INFINITY);
    if (this.#stopped) throw new Error('the copy was interrupted');
  }
}
