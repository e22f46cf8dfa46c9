// One page of one statement, on the node that took the request: its plan, limits and progress, and its calls to shards.
import { createHash } from 'node:crypto';
import { KVStoreError } from '../../../model/errors.js';
import { LIMITS } from '../../../model/limits.js';
import { partitionOfShardKey } from '../../../model/partitioning.js';
import type { MapValue, Value } from '../../../model/value.js';
import type { Execution } from '../../../proto/gen/kvstore/internal/v1/sql.js';
import { givesReleaseForm, secretIn, takesReleaseForm } from '../../tables/continuations/key.js';
import { type Binding, isSealed, seal, unseal } from '../../tables/continuations/seal.js';
import { defaultMathContext, isRounding, MAX_MATH_PRECISION } from '../eval/arithmetic.js';
import type { Frame } from '../eval/frame.js';
import { canSplit, indexIdOf, type Plan } from '../planner/plan.js';
import { prefixesOf } from '../planner/spans.js';
import type { Query, QueryContext, QueryPage } from '../sql.js';
import type { Holdable } from './held-results.js';
import { frameFor, type SqlNode } from './node.js';
import { checkOperands } from './operand-checks.js';
import { StatementPacer } from './pacer.js';
import { pack } from './packing.js';
import { bindParameters } from './parameters.js';
import { openReleaseForm, packReleaseForm } from '../../previous-release/sql/continuations.js';
import { badContinuation, type Pending, type Progress, packProgress, unpackProgress } from './tokens.js';

const DEFAULT_PAGE_ROWS = 1000;
/** Large enough that time, not this, ends most pages. */
const DEFAULT_READ_BYTES = 256 * 1024 * 1024;
const MAX_RESTARTS = 5;
const HELD_NAME_BYTES = 12;

const invalid = (message: string) => new KVStoreError('INVALID_ARGUMENT', message);

export class Run<P extends Plan = Plan> {
  readonly plan: P;
  readonly progress: Progress;
  readonly frame: Frame;
  readonly pacer: StatementPacer;
  readonly execution: Execution;
  readonly rows: MapValue[] = [];
  readonly maxRows: number;
  readBytes = 0;
  writtenBytes = 0;
  hasFetched = false;
  /** Absent while continuations are in the form of the release. */
  readonly #secret: Buffer | undefined;
  /** All that must be the same on every page. */
  readonly #binding: Binding;

  constructor(
    readonly node: SqlNode,
    chosen: P,
    readonly query: Query,
    readonly context: QueryContext,
  ) {
    const { tables, plans } = node;
    const { clock } = node.context;
    const { dialect } = chosen;
    const { continuation, part, mathContext = defaultMathContext(dialect) } = query;
    const { precision, rounding, quotientsOnly = false } = mathContext;
    if (!(precision >= 0 && precision <= MAX_MATH_PRECISION) || !isRounding(rounding)) {
      throw invalid(`A math context has a precision from 0 to ${MAX_MATH_PRECISION}, and one of the rounding modes.`);
    }
    const { statement, namespace = '' } = chosen.source;
    const values = bindParameters(chosen.parameters, query);
    const parameters = pack(values);
    const request = pack([statement, namespace, parameters, part?.number, part?.of]);
    this.#binding = { kind: dialect.name, userId: context.actor?.userId ?? 0, request };
    this.#secret = givesReleaseForm(tables.catalog) ? undefined : secretIn(tables.catalog);
    const earlier = continuation && this.#open(continuation);
    const tableIds = chosen.tables.map(({ id }) => id).join();
    if (earlier && earlier.tableIds !== tableIds) {
      throw new KVStoreError(
        'CONTINUATION_EXPIRED',
        'A table of the query has been dropped since it began. Run it again.',
      );
    }
    this.plan = earlier ? (plans.get(chosen.source, tables.catalog, earlier.indexId) as P) : chosen;
    const [indexId, nowMs] = [indexIdOf(this.plan), earlier?.nowMs ?? Math.floor(node.context.shard.time.nowMs())];
    this.frame = frameFor(node, { parameters: values, dialect, mathContext, nowMs });
    if (!earlier) checkOperands(this.plan, this.frame);
    this.pacer = new StatementPacer(clock, context.deadlineMs);
    this.execution = {
      statement,
      namespace,
      schemas: this.plan.schemas,
      parameters,
      precision,
      rounding,
      quotientsOnly,
      ownDialect: dialect.name === 'kvstore',
      nowMs,
      indexId,
      mayReplan: !earlier,
    };
    this.maxRows = Math.min(query.limit || DEFAULT_PAGE_ROWS, LIMITS.pageRecords);
    this.progress = earlier ?? { tableIds, indexId, nowMs, count: 0, restarts: 0, pending: this.everything() };
  }

  get inReleaseForm(): boolean {
    return !this.#secret;
  }

  get readBytesLeft(): number {
    return (this.query.maxReadBytes || DEFAULT_READ_BYTES) - this.readBytes;
  }

  /** The first fetch of a page is always allowed, so that every page makes progress. */
  get mayFetch(): boolean {
    return (
      !this.hasFetched || (this.readBytesLeft > 0 && this.node.context.clock.monotonicMs() < this.pacer.enoughAtMs)
    );
  }

  /** It finds nothing with any other user, statement or variables than its own. */
  get heldId(): string {
    const { kind, userId, request } = this.#binding;
    const name = this.progress.holder?.[2].toString('base64');
    return createHash('sha256').update(`${kind}/${userId}/${name}/`).update(request).digest('base64');
  }

  /** What this node has kept from the page before. */
  get held(): Holdable | undefined {
    return this.progress.holder && this.node.held.get(this.heldId);
  }

  /** Keeps it for the next page, under a name that no earlier continuation has. */
  hold(result: Holdable): void {
    const { self, random } = this.node.context;
    this.progress.holder = [self.shard, self.name, random.bytes(HELD_NAME_BYTES)];
    this.progress.offsets = undefined;
    this.node.held.hold(this.heldId, result, this.#binding.request.length);
  }

  /** What was held is gone, and has to be made again. */
  countRestart(): void {
    if (++this.progress.restarts <= MAX_RESTARTS) return;
    const advice = 'Ask for its pages without long pauses, or let each page read more.';
    throw new KVStoreError('CONTINUATION_EXPIRED', `This sort or grouping has had to start again too often. ${advice}`);
  }

  /**
   * For rows that were read for an earlier page, which no shard will judge again. This node may be cut off, so it makes
   * sure of the accounts, unless the request would take any node's rows as they are.
   */
  async confirmUser(): Promise<void> {
    const { actor, consistency, deadlineMs } = this.context;
    const { tables } = this.node;
    if (!actor?.userId) return;
    actor.confirm(consistency.kind.startsWith('none-required') ? tables.catalog : await tables.syncCatalog(deadlineMs));
  }

  /** The partitions that can have rows for the statement, none of them read yet. */
  everything(): Pending[] {
    const { scan } = this.plan;
    const { part } = this.query;
    const count = this.node.tables.partitionMap.owners.length;
    if (part && !canSplit(this.plan)) {
      throw invalid(
        'Only a SELECT over all shard keys, without grouping, DISTINCT, ORDER BY, LIMIT or OFFSET, has parts.',
      );
    }
    if (part && !(part.number >= 1 && part.number <= part.of && part.of <= count)) {
      throw invalid(
        `There is no part ${part.number} of ${part.of}. Parts count from 1, and there can be at most ${count}.`,
      );
    }
    const keys = scan.shardKey && prefixesOf(scan.shardKey, this.frame);
    const { keyTypes, schema } = scan.sources[0].access.table;
    const partitions = keys?.every((key) => key.length === schema.shardKeyLength)
      ? [...new Set(keys.map((key) => partitionOfShardKey(keyTypes, key as Value[], count)))].sort((a, b) => a - b)
      : Array.from({ length: count }, (_, partition) => partition).filter(
          (partition) => !part || partition % part.of === part.number - 1,
        );
    return partitions.length > 0 ? [[partitions, []]] : [];
  }

  /** Splits the partitions by the shards that have them now. The lowest partition is in the first. */
  byShard(partitions: readonly number[]): Map<number, number[]> {
    const { owners } = this.node.tables.partitionMap;
    const groups = new Map<number, number[]>();
    for (const partition of partitions) {
      const shard = owners[partition] as number;
      if (!groups.get(shard)?.push(partition)) groups.set(shard, [partition]);
    }
    return groups;
  }

  page(finished: boolean): QueryPage {
    const continuation = finished ? undefined : this.#continuation();
    return { rows: this.rows, continuation, readBytes: this.readBytes, writtenBytes: this.writtenBytes };
  }

  #continuation(): Buffer {
    if (!this.#secret) return packReleaseForm(this.#binding.request, this.progress);
    return seal(this.#secret, this.#binding, packProgress(this.progress), this.node.context.random);
  }

  #open(continuation: Buffer): Progress {
    const { catalog, partitionMap } = this.node.tables;
    if (!isSealed(continuation) && takesReleaseForm(catalog, this.node.context.clock.nowMs()))
      return openReleaseForm(this.#binding.request, continuation, partitionMap.owners.length);
    const contents = isSealed(continuation) && unseal(secretIn(catalog), this.#binding, continuation);
    if (!contents) throw badContinuation();
    return unpackProgress(contents);
  }
}
