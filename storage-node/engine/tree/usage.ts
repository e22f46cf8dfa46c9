// How many bytes of each log file one tree still needs. The count is exact, which `verify` checks, because a file is
// deleted on the strength of it. Only the estimate of what has expired is rough.
import { EngineError } from '../errors.js';
import type { LogByteReader, LogByteWriter } from '../log/bytes.js';
import { fileName, fileOf } from '../log/format.js';
import type { StoreTime } from '../store-time.js';

/** Expiry times are counted in buckets that widen with distance, this many to each doubling. */
const BUCKETS_PER_DOUBLING = 4;

interface FileUsage {
  bytes: number;
  /** The time that buckets are measured from. */
  sinceMs: number;
  expiring: Map<number, number> | undefined;
}

const bucketOf = (usage: FileUsage, expiresAtMs: number): number =>
  Math.ceil(Math.log2(Math.max(1, expiresAtMs - usage.sinceMs)) * BUCKETS_PER_DOUBLING);

export class Usage {
  private readonly files = new Map<number, FileUsage>();

  add(position: number, bytes: number): void {
    this.at(position).bytes += bytes;
  }

  addExpiring(position: number, bytes: number, expiresAtMs: number, time: StoreTime): void {
    const usage = this.at(position);
    if (!usage.expiring) usage.sinceMs = Math.floor(time.nowMs());
    usage.expiring ??= new Map();
    const bucket = bucketOf(usage, expiresAtMs);
    usage.expiring.set(bucket, (usage.expiring.get(bucket) ?? 0) + bytes);
    usage.bytes += bytes;
  }

  remove(position: number, bytes: number, expiresAtMs = 0): void {
    const file = fileOf(position);
    const usage = this.files.get(file);
    if (!usage || usage.bytes < bytes) {
      throw new EngineError('INTERNAL', `The count of live bytes in ${fileName(file)} has gone below zero.`);
    }
    usage.bytes -= bytes;
    if (usage.bytes === 0) this.files.delete(file);
    if (expiresAtMs === 0 || !usage.expiring) return;
    const bucket = bucketOf(usage, expiresAtMs);
    usage.expiring.set(bucket, Math.max(0, (usage.expiring.get(bucket) ?? 0) - bytes));
  }

  bytesIn(file: number): number {
    return this.files.get(file)?.bytes ?? 0;
  }

  isInAny(files: ReadonlySet<number>): boolean {
    for (const file of files) if (this.files.has(file)) return true;
    return false;
  }

  /** The bytes in the file that have certainly expired. */
  expiredBytesIn(file: number, nowMs: number): number {
    const usage = this.files.get(file);
    let expired = 0;
    for (const [bucket, bytes] of usage?.expiring ?? []) {
      if ((usage?.sinceMs ?? 0) + 2 ** (bucket / BUCKETS_PER_DOUBLING) <= nowMs) expired += bytes;
    }
    return expired;
  }

  fileNumbers(): number[] {
    return [...this.files.keys()];
  }

  get totalBytes(): number {
    return [...this.files.values()].reduce((sum, { bytes }) => sum + bytes, 0);
  }

  clone(): Usage {
    const copy = new Usage();
    for (const [file, { bytes, sinceMs, expiring }] of this.files) {
      copy.files.set(file, { bytes, sinceMs, expiring: expiring && new Map(expiring) });
    }
    return copy;
  }

  encode(writer: LogByteWriter): void {
    writer.list([...this.files], ([file, { bytes, sinceMs, expiring }]) => {
      const buckets = [...(expiring ?? [])].filter(([, expiringBytes]) => expiringBytes > 0);
      writer.varint(file).varint(bytes);
      writer.list(buckets, ([bucket, expiringBytes]) => writer.varint(bucket).varint(expiringBytes));
      if (buckets.length > 0) writer.double(sinceMs);
    });
  }

  static decode(reader: LogByteReader): Usage {
    const usage = new Usage();
    reader.list(() => {
      const [file, bytes] = [reader.varint(), reader.varint()];
      const buckets = reader.list(() => [reader.varint(), reader.varint()] as const);
      const expiring = buckets.length > 0 ? new Map(buckets) : undefined;
      usage.files.set(file, { bytes, sinceMs: expiring ? reader.double() : 0, expiring });
    });
    return usage;
  }

  private at(position: number): FileUsage {
    const file = fileOf(position);
    let usage = this.files.get(file);
    if (!usage) {
      usage = { bytes: 0, sinceMs: 0, expiring: undefined };
      this.files.set(file, usage);
    }
    return usage;
  }
}
