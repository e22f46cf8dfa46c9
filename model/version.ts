// A row's version names the write that made it. Users see an opaque, URL-safe string. A row keeps it when it
// moves, and it never comes again: a shard that takes the number of a removed one starts after that one's last epoch.
import { KVStoreError } from './errors.js';

export type Version = string;

export interface WriteOrigin {
  readonly shard: number;
  readonly epoch: number;
  readonly seq: number;
}

const FORMAT = 1;
export const VERSION_BYTES = 13;

export function packVersion({ shard, epoch, seq }: WriteOrigin): Buffer {
  const bytes = Buffer.allocUnsafe(VERSION_BYTES);
  bytes[0] = FORMAT;
  bytes.writeUInt16BE(shard, 1);
  bytes.writeUInt32BE(epoch, 3);
  bytes.writeUIntBE(seq, 7, 6);
  return bytes;
}

export function parseVersion(version: Version): WriteOrigin {
  const bytes = Buffer.from(version, 'base64url');
  if (bytes.length !== VERSION_BYTES || bytes[0] !== FORMAT) {
    throw new KVStoreError(
      'INVALID_ARGUMENT',
      'That is not a row version. Pass one back exactly as the store gave it.',
    );
  }
  return { shard: bytes.readUInt16BE(1), epoch: bytes.readUInt32BE(3), seq: bytes.readUIntBE(7, 6) };
}
