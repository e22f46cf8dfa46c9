// The round of archiving that stopping nodes wait for. Nodes that stop together share one, because it needs the master
// and a majority of every shard: none may leave until the last of them has answered its last request.
import type { ShardCalls } from './shard-calls.js';

/** The longest that a stopping node waits for the archive. */
export const LAST_ROUND_MS = 15_000;
/** A master that is told to stop first waits to be handed over, and then for the requests under way. */
const STRAGGLER_MS = 8000;
/** How long this node stays for its answers to leave. A node that missed its own would wait out its whole time. */
const FAREWELL_MS = 200;

export class LastRound {
  /** The nodes that wait for a round. */
  readonly #callers = new Set<string>();
  /** The round whose cut has not been begun, and so will have the writes of any node that asks. */
  #next: { readonly joined: Set<string>; readonly done: Promise<void> } | undefined;

  /** `archive` is told of the shards that have no master. */
  constructor(
    private readonly calls: ShardCalls,
    private readonly archive: (absent: readonly number[]) => Promise<void>,
  ) {}

  async join(node: string): Promise<void> {
    this.#callers.add(node);
    if (!this.#next) {
      const joined = new Set(this.#callers);
      this.#next = { joined, done: this.#run(joined) };
    }
    const { joined, done } = this.#next;
    joined.add(node);
    const { term, context } = this.calls;
    term.wake();
    try {
      await done;
    } finally {
      this.#callers.delete(node);
      if (node === context.self.name && joined.size > 1) await term.sleep(FAREWELL_MS);
    }
  }

  async #run(joined: ReadonlySet<string>): Promise<void> {
    const { term, context } = this.calls;
    const endMs = context.clock.monotonicMs() + STRAGGLER_MS;
    let nodes = await this.calls.readNodes();
    const allJoined = () => nodes.every(({ name, stopping }) => !stopping || joined.has(name));
    while (!allJoined() && context.clock.monotonicMs() < endMs) {
      await term.until(allJoined, endMs - context.clock.monotonicMs());
      // Others may have been told to stop meanwhile.
      nodes = await this.calls.readNodes();
    }
    this.#next = undefined;
    const hasMaster = (shard: number) => nodes.some((node) => node.shard === shard && node.leading);
    await this.archive(context.tables.catalog.layout.shards.filter((shard) => !hasMaster(shard)));
  }
}
