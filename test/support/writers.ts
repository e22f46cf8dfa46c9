// Writers that go round some keys until they are stopped. Each key has one writer, so its writes come in order.
import { until } from './table-cluster.js';

export class Writers {
  /** How many writes have ended. */
  total = 0;
  stopping = false;
  readonly #loops: Promise<void>[];

  constructor(writers: number, keys: number, write: (key: number) => Promise<void>) {
    this.#loops = Array.from({ length: writers }, async (_, writer) => {
      // A subclass has its fields by the first write.
      await Promise.resolve();
      for (let key = writer; !this.stopping; key = key + writers < keys ? key + writers : writer) {
        await write(key);
        this.total++;
      }
    });
  }

  /** Resolves when this many more writes have ended, and fails if one does. */
  async advance(count: number): Promise<void> {
    const goal = this.total + count;
    await Promise.race([until(() => this.total >= goal), ...this.#loops]);
  }

  async stop(): Promise<void> {
    this.stopping = true;
    await Promise.all(this.#loops);
  }
}
