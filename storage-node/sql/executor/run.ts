// One page of one statement, on the node that took the request: its plan, limits and progress, and its calls to shards.
import { KVStoreError } from '../../../model/errors.js';
import { LIMITS } from '../../../model/limits.js';
import { partitionOfShardKey } from '../../../model/partitioning.js';
import type { MapValue, Value } from '../../../model/value.js';
import type { Execution } from '../../../proto/gen/kvstore/internal/v1/sql.js';
import { sleep } from '../../../runtime/clock.js';
import { defaultMathContext, isRounding, MAX_MATH_PRECISION } from '../eval/arithmetic.js';
import type { Frame } from '../eval/frame.js';
import { canSplit, indexIdOf, type Plan } from '../planner/plan.js';
import { prefixesOf } from '../planner/spans.js';
import type { Query, QueryContext, QueryPage } from '../sql.js';
import { frameFor, type SqlNode } from './node.js';
import { checkOperands } from './operand-checks.js';
import { Pacer } from './pacer.js';
import { pack } from './packing.js';
import { bindParameters } from './parameters.js';
import { openContinuation, type Pending, type Progress, packContinuation } from './tokens.js';

const DEFAULT_PAGE_ROWS = 1000;
const RETRY_MS = 10;

const invalid = (message: string) => new KVStoreError('INVALID_ARGUMENT', message);

/** Waits a moment if the error is this passing one, and otherwise throws it. */
export async function waitOut(error: unknown, code: KVStoreError['code'], { context }: SqlNode, deadlineMs: number) {
  const passing = error instanceof KVStoreError && error.code === code;
  if (!passing || context.clock.monotonicMs() + RETRY_MS >= deadlineMs) throw error;
  await sleep(context.clock, RETRY_MS);
}

export class Run<P extends Plan = Plan> {
  readonly plan: P;
  readonly progress: Progress;
  readonly frame: Frame;
  readonly pacer: Pacer;
  readonly execution: Execution;
  readonly rows: MapValue[] = [];
  readonly maxRows: number;
  readBytes = 0;
  writtenBytes = 0;
  /** All that must be the same on every page. */
  readonly identity: Buffer;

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
    this.identity = pack([statement, namespace, parameters, part?.number, part?.of]);
    const earlier = continuation && openContinuation(this.identity, continuation, tables.partitionMap.owners.length);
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
    this.pacer = new Pacer(clock, context.deadlineMs);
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
    };
    this.maxRows = Math.min(query.limit || DEFAULT_PAGE_ROWS, LIMITS.pageRecords);
    const fresh = {
      tableIds,
      indexId,
      nowMs,
      count: 0,
      carried: [],
      lastKey: undefined,
      runId: '',
      page: 0,
      restarts: 0,
    };
    this.progress = earlier ?? { ...fresh, pending: this.everything() };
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
    const continuation = finished ? undefined : packContinuation(this.identity, this.progress);
    return { rows: this.rows, continuation, readBytes: this.readBytes, writtenBytes: this.writtenBytes };
  }
}
