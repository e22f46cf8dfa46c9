// All the groups of a query. They are combined in a hash table while it fits. Each time that it is full its groups go
// to a sorter, which at the end brings the parts of each group together.
import type { Value } from '../../../model/value.js';
import type { Reservation } from '../../../runtime/memory-budget.js';
import type { Grouping } from '../binder/bind-select.js';
import { identityOf } from '../eval/compare.js';
import { SortKeyWriter } from '../sorting/sort-key.js';
import { Sorter, type Workspace } from '../sorting/sorter.js';
import { type Group, GroupTable, savedGroup } from './groups.js';
import type { Values } from './ordering.js';
import { Packer } from './packing.js';
import type { GroupMemory } from './query-memory.js';

/**
 * A record's key is the identity of its group, and then one of these. A part goes on with the number of its flush, so
 * that parts combine in the order in which they came. An item of a count(DISTINCT) goes on with the place of the
 * aggregate and its own identity, so that it can be counted without being held.
 */
const [PART, COUNTED_ITEM] = [1, 2];
const PLACE_BYTES = 4;
const GROWTH = 1.25;
const NO_PAYLOAD = Buffer.alloc(0);
const writer = new SortKeyWriter();

/** `counts` has, by their places, the results of aggregates that were counted apart from the group. */
export type GroupVisit = (group: Group, counts?: ReadonlyMap<number, number>) => Promise<void> | undefined;

export class SpillingGroups {
  readonly table: GroupTable;
  readonly #reservation: Reservation;
  readonly #parts: Sorter;
  readonly #packer = new Packer();
  /** The places of the aggregates that are count(DISTINCT). */
  readonly #counted: readonly number[];
  #flushes = 0;

  constructor(
    private readonly grouping: Grouping,
    private readonly space: Workspace,
    private readonly allowanceBytes: number,
    private readonly oneGroup: GroupMemory,
  ) {
    this.table = new GroupTable(grouping);
    this.#reservation = space.memory.charge();
    this.#parts = new Sorter(space, allowanceBytes);
    this.#counted = grouping.aggregates.flatMap(({ name, distinct }, i) => (distinct && name === 'count' ? [i] : []));
  }

  get memoryBytes(): number {
    return this.#reservation.bytes + this.#parts.memoryBytes;
  }

  /** Whether some groups have left the table. */
  get hasSpilled(): boolean {
    return this.#flushes > 0;
  }

  merge(saved: Values): Promise<void> | undefined {
    this.table.merge(saved);
    const { bytes } = this.table;
    if (bytes <= this.#reservation.bytes) return undefined;
    const roomyBytes = Math.min(Math.ceil(bytes * GROWTH), this.allowanceBytes);
    return bytes <= roomyBytes && this.space.tryGrow(this.#reservation, roomyBytes) ? undefined : this.#flush();
  }

  async shed(): Promise<void> {
    await this.#flush();
    await this.#parts.shed();
  }

  /** Visits each group once it is whole, in no order, and closes. */
  async finish(visit: GroupVisit): Promise<void> {
    if (this.grouping.keys.length === 0) this.table.ensureOne();
    if (this.hasSpilled) await this.#combineParts(visit);
    else {
      for (const group of this.table.take()) {
        this.oneGroup.hold(group.accumulators.reduce((sum, each, i) => sum + (this.#isCounted(i) ? 0 : each.bytes), 0));
        const pending = visit(group) ?? this.space.pause();
        if (pending) await pending;
      }
    }
    await this.close();
  }

  close(): Promise<void> {
    this.#reservation.release();
    this.oneGroup.release();
    return this.#parts.close();
  }

  #isCounted(place: number): boolean {
    return this.#counted.includes(place);
  }

  async #flush(): Promise<void> {
    const flush = this.#flushes++;
    const start = (identity: string, kind: number, number: number) => {
      writer.reset().text(identity);
      writer.byte(kind);
      writer.unsigned(number, PLACE_BYTES);
    };
    this.#reservation.resize(this.table.bytes);
    for (const group of this.table.take()) {
      const saved = savedGroup(group);
      for (const place of this.#counted) {
        for (const item of saved.splice(group.keys.length + place, 1, [])[0] as Value[]) {
          start(group.identity, COUNTED_ITEM, place);
          writer.text(identityOf(item));
          const pending = this.#parts.add(writer.view, NO_PAYLOAD) ?? this.space.pause();
          if (pending) await pending;
        }
      }
      start(group.identity, PART, flush);
      const pending = this.#parts.add(writer.view, this.#packer.pack(saved)) ?? this.space.pause();
      if (pending) await pending;
    }
    this.#reservation.release();
  }

  async #combineParts(visit: GroupVisit): Promise<void> {
    await this.#flush();
    await this.#parts.finish();
    const { table } = this;
    const counts = new Map<number, number>();
    let previous = Buffer.alloc(0);
    const endGroup = () => {
      const [group] = table.take();
      return group && visit(group, counts);
    };
    await this.#parts.each(({ key, block, payloadStart }) => {
      if (key.equals(previous)) return undefined;
      const kindAt = key.indexOf(0) + 1;
      const isSameGroup = previous.length > kindAt && key.compare(previous, 0, kindAt, 0, kindAt) === 0;
      previous = Buffer.from(key);
      if (key[kindAt] === COUNTED_ITEM) {
        const place = key.readUInt32BE(kindAt + 1);
        counts.set(place, (counts.get(place) ?? 0) + 1);
        return undefined;
      }
      const pending = isSameGroup ? undefined : endGroup();
      const addPart = () => {
        if (!isSameGroup) counts.clear();
        table.merge(this.#packer.unpack<Values>(block, payloadStart));
        this.oneGroup.hold(table.bytes);
        return this.space.pause();
      };
      return pending ? pending.then(addPart) : addPart();
    });
    await endGroup();
  }
}
