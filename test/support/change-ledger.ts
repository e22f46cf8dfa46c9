// Writers that number each key's changes and note those that were acknowledged, to compare with what a subscriber got.
import { expect } from 'vitest';
import { until } from './table-cluster.js';
import { Writers } from './writers.js';

export const LEDGER_TABLE = 'CREATE TABLE ledger (id INTEGER, n INTEGER, padding STRING, PRIMARY KEY (id))';

const numberOf = ({ type, row, metadata }) => (type === 'put' ? row.n : metadata.n);

export class Ledger extends Writers {
  /** By key, how many of its changes have been acknowledged. They are numbered from 1, and every fifth is a delete. */
  readonly counts: number[];

  constructor(client, { keys = 48, writers = 8, paddingLength = 0, mayGoOn = () => true } = {}) {
    const table = client.table('ledger');
    const padding = 'x'.repeat(paddingLength);
    super(writers, keys, async (id) => {
      await until(() => this.stopping || mayGoOn(this));
      const n = this.counts[id] + 1;
      await (n % 5 === 0 ? table.delete({ id }, { metadata: { n } }) : table.put({ id, n, padding }));
      this.counts[id] = n;
    });
    this.counts = Array(keys).fill(0);
  }

  /** Each change once, in order for its key, and nothing else. */
  expectExactly(events): void {
    const seen = this.counts.map(() => []);
    for (const event of events) (seen[event.key.id] ??= []).push(numberOf(event));
    expect(seen).toEqual(this.counts.map((count) => Array.from({ length: count }, (_, i) => i + 1)));
    expect(new Set(events.map(({ sequenceId }) => sequenceId)).size).toBe(events.length);
  }
}

/** The next events, leaving the subscription open. */
export async function take(subscription, count: number) {
  const events = [];
  while (events.length < count) events.push((await subscription.next()).value);
  return events;
}

/** Adds each event to the list until the subscription is cancelled. `reached` fails if the subscription does. */
export function drain(subscription, events, afterEach = async () => {}) {
  const ended = (async () => {
    for await (const event of subscription) {
      events.push(event);
      await afterEach();
    }
  })();
  ended.catch(() => {});
  return { ended, reached: (count: number) => Promise.race([until(() => events.length >= count), ended]) };
}
