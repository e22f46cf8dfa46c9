// Runs the nested loops of a scan on one shard. It can stop after any row of any loop, and go on from a cursor that
// is made of keys alone, and so means the same later, on another node, and after the partition has moved.
import { skipComponents } from '../../../model/key-order.js';
import type { Awaitable } from '../../../runtime/awaitable.js';
import type { RowReader } from '../../tables/interfaces/local.js';
import { prefixSpan } from '../../tables/stored/key-span.js';
import type { StoredRow } from '../../tables/stored/stored-row.js';
import type { Branch } from '../binder/bind-from.js';
import { evaluatorOf, holds } from '../eval/evaluator.js';
import type { Frame } from '../eval/frame.js';
import { itemsOf } from '../eval/sequence.js';

import type { Scan, SourceScan } from '../planner/plan.js';
import { spansOf } from '../planner/spans.js';
import type { StatementPacer } from './pacer.js';
import { type Candidate, type Start, scanTable, type TableScan } from './table-scan.js';

/** One loop's place: which of several sibling tables it is in, its position there, and whether any row has joined. */
export type Place = readonly [branch: number, position: Buffer, matched: boolean];

/** The places of the loops, outermost first. The last is finished, and the others are under way. Empty at the start. */
export type Cursor = readonly Place[];

export interface WalkOptions {
  readonly cursor: Cursor;
  /** Checked between rows, so the last one read may pass it. */
  readonly maxReadBytes: number;
  readonly expectedRows: number;
  /** Whether to stop once the pacer has had enough. */
  readonly timed: boolean;
  /** Called with the frame set to each combination of rows that passes the filters. Returns whether to stop. */
  visit(cursor: Cursor): boolean;
}

/** What is left to do for one row of a loop. */
type Rest = () => Awaitable<void>;

const NO_POSITION = Buffer.alloc(0);
const ROW_UNITS = 20;

export class Walk {
  private readonly path: Place[] = [];
  /** What is left of the cursor, while the loops are finding their way back to it. */
  private resume: Cursor;
  private stoppedAt: Cursor | undefined;
  private paidSteps = 0;

  constructor(
    private readonly scan: Scan,
    private readonly reader: RowReader,
    private readonly frame: Frame,
    private readonly pacer: StatementPacer,
    private readonly options: WalkOptions,
  ) {
    this.resume = options.cursor;
  }

  /** Gives the cursor to go on from, or undefined at the end. */
  async run(): Promise<Cursor | undefined> {
    await this.source(0);
    return this.stoppedAt;
  }

  private source(place: number): Awaitable<void> {
    const step = this.scan.sources[place];
    if (!step) return this.variable(0);
    const { frame } = this;
    const { access, source, filters, joinedFilters } = step;
    const { reverse, coveredSlot } = this.scan;
    const first =
      place === 0 ? { reverse, withoutRows: coveredSlot !== undefined, expected: this.options.expectedRows } : {};
    const rest: Rest = () => (holds(joinedFilters, frame) ? this.source(place + 1) : undefined);
    return this.loop(0, this.chunks({ access, spans: spansOf(access, frame), ...first }), ({ row, position }) => {
      frame.rows[source.member.number] = row;
      if (coveredSlot !== undefined) this.putEntry(step, position, coveredSlot);
      if (!holds(filters, frame)) return undefined;
      return source.members.length === 1 ? rest : () => this.relatives(step, row as StoredRow, rest);
    }).then(() => {});
  }

  private putEntry({ access }: SourceScan, position: Buffer, slot: number): void {
    const { fields = [], primaryKey = [] } = access.index?.decodeEntry(position) ?? {};
    for (const [i, value] of [...fields, ...primaryKey].entries()) this.frame.slots[slot + i] = value;
  }

  private async relatives({ source }: SourceScan, row: StoredRow, rest: Rest): Promise<void> {
    const { frame } = this;
    for (const { table, number, on } of source.ancestors) {
      const key = row.key.subarray(0, skipComponents(row.key, table.keyTypes.length));
      frame.rows[number] = await this.reader.get(table, key);
      if (frame.rows[number] && !holds(on, frame)) frame.rows[number] = undefined;
    }
    await this.descend(source, row, rest);
  }

  /** Does the rest once for each row of each branch, or once with none if there is none. */
  private async descend({ branches }: Branch, parent: StoredRow, rest: Rest): Promise<void> {
    if (branches.length === 0) return rest();
    const { frame } = this;
    const spans = [prefixSpan(parent.key)];
    let [from, , matched] = this.resume[0] ?? [0, NO_POSITION, false];
    for (const [place, branch] of branches.entries()) {
      if (place < from || this.stoppedAt) continue;
      const { table, number, on } = branch.member;
      const access = { table, index: undefined, multiKey: false };
      const enter = ({ row }: Candidate) => {
        frame.rows[number] = row;
        return holds(on, frame) ? () => this.descend(branch, row as StoredRow, rest) : undefined;
      };
      matched = await this.loop(place, this.chunks({ access, spans }), enter, matched);
      frame.rows[number] = undefined;
    }
    if (this.stoppedAt || (matched && from < branches.length)) return;
    await this.loop(
      branches.length,
      (start) => (start?.inclusive === false ? [] : [[{ position: NO_POSITION }]]),
      () => rest,
    );
  }

  private variable(place: number): Awaitable<void> {
    const variable = this.scan.variables[place];
    const { frame } = this;
    if (!variable) {
      const cursor = [...this.path];
      if (this.options.visit(cursor)) this.stoppedAt = cursor;
      return;
    }
    // A variable always takes one value, if only EMPTY, so no row is lost to it.
    const items = itemsOf(evaluatorOf(variable.expression)(frame));
    function* ordinals(start: Start | undefined): Generator<Candidate[]> {
      for (
        let i = start ? start.position.readUInt32BE() + Number(!start.inclusive) : 0;
        i < Math.max(items.length, 1);
        i++
      ) {
        const position = Buffer.allocUnsafe(4);
        position.writeUInt32BE(i);
        yield [{ position }];
      }
    }
    const rest: Rest = () => this.variable(place + 1);
    return this.loop(0, ordinals, ({ position }) => {
      frame.slots[variable.slot] = items[position.readUInt32BE()];
      return holds(variable.filters, frame) ? rest : undefined;
    }).then(() => {});
  }

  private chunks(scan: TableScan) {
    return (start: Start | undefined) =>
      scanTable(this.reader, scan, start, () => this.options.maxReadBytes - this.reader.readBytes);
  }

  /** `enter` puts a candidate in the frame, and gives the rest if it joins. The result is whether any has. */
  private async loop(
    branch: number,
    open: (start: Start | undefined) => AsyncIterable<Candidate[]> | Iterable<Candidate[]>,
    enter: (candidate: Candidate) => Rest | undefined,
    matched = false,
  ): Promise<boolean> {
    const { frame, pacer, path, options } = this;
    const [earlier, ...inner] = this.resume;
    this.resume = [];
    for await (const chunk of open(earlier && { position: earlier[1], inclusive: inner.length > 0 })) {
      const readBytes = this.reader.readBytes;
      for (const candidate of chunk) {
        frame.startRow();
        const { position } = candidate;
        const rest = candidate.passed ? undefined : enter(candidate);
        matched ||= rest !== undefined;
        path.push([branch, position, matched]);
        if (earlier?.[1].equals(position)) this.resume = inner;
        const pending = rest?.();
        if (pending) await pending;
        this.resume = [];
        const due = pacer.isDue(ROW_UNITS + frame.steps - this.paidSteps + (candidate.row?.storageBytes ?? 0) / 16);
        this.paidSteps = frame.steps;
        // Rows that have been read are worked through, unless their joins have read still more.
        const mustRead = candidate === chunk.at(-1) || this.reader.readBytes > readBytes;
        const spent = mustRead && this.reader.readBytes >= options.maxReadBytes && (candidate.row || path.length === 1);
        if (spent || (options.timed && pacer.hasHadEnough)) this.stoppedAt ??= [...path];
        path.pop();
        if (this.stoppedAt) return matched;
        if (due) await pacer.pause();
      }
    }
    return matched;
  }
}
