// Puts and deletes of single rows or raw keys, alone or as a batch. All conditions are tested before anything is written.
import { ByteReader, ByteWriter } from '../../../model/bytes.js';
import { KVStoreError } from '../../../model/errors.js';
import { checkLimit, LIMITS } from '../../../model/limits.js';
import type { Value } from '../../../model/value.js';
import type { WriteOrigin } from '../../../model/version.js';
import type { Awaitable } from '../../../runtime/awaitable.js';
import type { MemoryBudget } from '../../../runtime/memory-budget.js';
import type { ShardTransaction } from '../../replication/shard.js';
import { reusedId } from '../exactly-once.js';
import type { BatchResult, Condition, WriteResult } from '../interfaces/operations.js';
import { RecordWriter } from '../record-writer.js';
import type { ShardState } from '../shard-state.js';
import type { StoredRecord } from '../stored/stored-record.js';
import { readValue, writeValue } from '../stored/value-codec.js';
import type { PartitionWrite } from './partition-write.js';
import type { Warmer } from './warmer.js';

export interface WriteScope {
  readonly state: ShardState;
  readonly writer: RecordWriter;
  readonly origin: WriteOrigin;
  readonly nowMs: number;
}

/** A checked and encoded put or delete. */
export interface PointWrite<Stored extends StoredRecord> {
  readonly database: string;
  readonly key: Buffer;
  readonly sizeBytes: number;
  readonly generated: Value | undefined;
  readonly request: {
    readonly kind: 'put' | 'delete';
    readonly condition?: Condition | undefined;
    readonly returnPrevious?: 'version' | 'all' | undefined;
    readonly abortIfUnsuccessful?: boolean | undefined;
  };
  /** Called first of all in the transaction, to take up the shard's version of the table. */
  bind(state: ShardState): void;
  /** In place of a plain read of the key. */
  read?(transaction: ShardTransaction, scope: WriteScope): Awaitable<Buffer | undefined>;
  open(bytes: Buffer): Stored;
  /** Called before any condition is tested, with what the key has. */
  check?(previous: Stored | undefined): void;
  /** Gives what a put wrote. */
  apply(scope: WriteScope, previous: Stored | undefined): Stored | undefined;
}

const POINT_ANSWER = 1;
const SUCCESS = 1;
const HAS_VERSION = 2;
const HAS_GENERATED = 4;
const HAS_PREVIOUS_VERSION = 8;
const HAS_PREVIOUS = 16;
const VERSION_LENGTH = 18;
/** As it was read, and as values for its index entries. */
const FOUND_COPIES = 2;

const answerWriter = new ByteWriter();

export class PointWrites<Stored extends StoredRecord> implements PartitionWrite<BatchResult<Stored>> {
  readonly #writes: readonly PointWrite<Stored>[];
  readonly #warmer: Warmer;
  readonly #memory: MemoryBudget;
  #foundBytes = 0;

  constructor(writes: readonly PointWrite<Stored>[], { warmer, memory }: { warmer: Warmer; memory: MemoryBudget }) {
    this.#memory = memory;
    this.#writes = writes;
    this.#warmer = warmer;
    if (writes.length > 1) checkBatch(writes);
  }

  run(
    transaction: ShardTransaction,
    state: ShardState,
    origin: WriteOrigin,
    nowMs: number,
  ): Awaitable<BatchResult<Stored>> {
    const scope = { state, writer: new RecordWriter(transaction), origin, nowMs };
    for (const write of this.#writes) write.bind(state);
    this.#foundBytes = 0;
    return this.#readRest(transaction, scope, []);
  }

  pack({ abortedAt, results }: BatchResult<Stored>): Buffer {
    const writer = answerWriter.reset();
    writer.byte(POINT_ANSWER);
    writer.varint(this.#writes.length);
    writer.varint(abortedAt === undefined ? 0 : abortedAt + 1);
    for (const { success, version, generated, previousVersion, previous } of results) {
      const versions = (version ? HAS_VERSION : 0) | (previousVersion ? HAS_PREVIOUS_VERSION : 0);
      writer.byte(
        (success ? SUCCESS : 0) |
          versions |
          (generated === undefined ? 0 : HAS_GENERATED) |
          (previous ? HAS_PREVIOUS : 0),
      );
      if (version) writer.ascii(version);
      if (generated !== undefined) writeValue(writer, generated);
      if (previousVersion) writer.ascii(previousVersion);
      if (previous) writer.sized(previous.bytes);
    }
    return writer.take();
  }

  unpack(answer: Buffer): BatchResult<Stored> {
    const reader = new ByteReader(answer);
    if (reader.done || reader.byte() !== POINT_ANSWER || reader.varint() !== this.#writes.length) throw reusedId();
    const aborted = reader.varint();
    const answered = aborted === 0 ? this.#writes : this.#writes.slice(aborted - 1, aborted);
    const results = answered.map((write): WriteResult<Stored> => {
      const flags = reader.byte();
      return {
        success: (flags & SUCCESS) !== 0,
        version: flags & HAS_VERSION ? reader.raw(VERSION_LENGTH).toString() : undefined,
        generated: flags & HAS_GENERATED ? readValue(reader) : undefined,
        previousVersion: flags & HAS_PREVIOUS_VERSION ? reader.raw(VERSION_LENGTH).toString() : undefined,
        previous: flags & HAS_PREVIOUS ? write.open(reader.sized()) : undefined,
      };
    });
    return { abortedAt: aborted === 0 ? undefined : aborted - 1, results };
  }

  /** Stays in the same tick for as long as the reads do. */
  #readRest(
    transaction: ShardTransaction,
    scope: WriteScope,
    found: (Stored | undefined)[],
  ): Awaitable<BatchResult<Stored>> {
    for (let write = this.#writes[found.length]; write; write = this.#writes[found.length]) {
      const bytes = write.read ? write.read(transaction, scope) : transaction.get(write.database, write.key);
      if (bytes instanceof Promise) {
        this.#warmer.missed();
        return bytes.then((late) => {
          found.push(late && this.#open(write, late));
          return this.#readRest(transaction, scope, found);
        });
      }
      found.push(bytes && this.#open(write, bytes));
    }
    return this.#apply(scope, found);
  }

  /** Writes run one at a time, so what one has found need not be reserved, but it must be bounded. */
  #open(write: PointWrite<Stored>, bytes: Buffer): Stored {
    const neededBytes = FOUND_COPIES * (this.#foundBytes += bytes.length);
    if (this.#foundBytes > LIMITS.batchBytes && neededBytes > this.#memory.largeBytes) {
      throw this.#memory.refusal(neededBytes, 'What the batch replaces or deletes');
    }
    return write.open(bytes);
  }

  #apply(scope: WriteScope, found: readonly (Stored | undefined)[]): BatchResult<Stored> {
    const writes = this.#writes;
    for (let i = writes.length - 1; i >= 0; i--) writes[i]?.check?.(found[i]);
    const abortedAt = writes.findIndex(({ request }, i) => request.abortIfUnsuccessful && !succeeds(request, found[i]));
    const aborting = writes[abortedAt < 0 ? writes.length : abortedAt];
    if (aborting) return { abortedAt, results: [resultOf(aborting, false, undefined, found[abortedAt])] };
    let returnedBytes = 0;
    const results = writes.map((write, i) => {
      const success = succeeds(write.request, found[i]);
      const result = resultOf(write, success, success ? write.apply(scope, found[i]) : undefined, found[i]);
      returnedBytes += result.previous?.bytes.length ?? 0;
      return result;
    });
    // They are kept with the request id, so they count towards the size of the group.
    const roomBytes = Math.min(LIMITS.batchBytes, LIMITS.transactionBytes - scope.writer.writtenBytes);
    checkLimit(returnedBytes, roomBytes, 'What was there before, which this write would return,', 'bytes');
    return { abortedAt: undefined, results };
  }
}

function succeeds(
  { kind, condition }: PointWrite<StoredRecord>['request'],
  previous: StoredRecord | undefined,
): boolean {
  if (condition === undefined) return kind === 'put' || previous !== undefined;
  if (condition === 'absent') return kind === 'put' && previous === undefined;
  return previous !== undefined && (condition === 'present' || previous.version === condition.version);
}

function resultOf<Stored extends StoredRecord>(
  { request: { returnPrevious }, generated }: PointWrite<Stored>,
  success: boolean,
  written: Stored | undefined,
  previous: Stored | undefined,
): WriteResult<Stored> {
  return {
    success,
    version: written?.version,
    generated: success ? generated : undefined,
    previousVersion: returnPrevious && previous?.version,
    previous: returnPrevious === 'all' ? previous : undefined,
  };
}

function checkBatch(writes: readonly PointWrite<StoredRecord>[]): void {
  checkLimit(
    writes.reduce((sum, { sizeBytes }) => sum + sizeBytes, 0),
    LIMITS.batchBytes,
    'The batch',
    'bytes',
    'BATCH_SIZE',
  );
  const positions = new Map<string, number>();
  for (const [position, { database, key }] of writes.entries()) {
    const name = `${database}/${key.toString('latin1')}`;
    const earlier = positions.get(name);
    if (earlier !== undefined) {
      throw new KVStoreError(
        'INVALID_ARGUMENT',
        `Operations ${earlier} and ${position} of the batch have the same key. Keep one.`,
      );
    }
    positions.set(name, position);
  }
}

export function checkBatchLength(count: number): void {
  if (count === 0) throw new KVStoreError('INVALID_ARGUMENT', 'A batch needs at least one operation.');
  checkLimit(count, LIMITS.batchOperations, 'The batch', 'operations', 'BATCH_LENGTH');
}

export const soleResult = <Stored>({ results }: BatchResult<Stored>): WriteResult<Stored> =>
  results[0] as WriteResult<Stored>;
