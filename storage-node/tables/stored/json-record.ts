// The small records that are not rows: a format byte, then JSON.
import { KVStoreError } from '../../../model/errors.js';

const FORMAT = 1;

export const packText = (text: string): Buffer => Buffer.from(String.fromCharCode(FORMAT) + text);

export function unpackText(bytes: Buffer): string {
  if (bytes[0] !== FORMAT) throw formatTooNew(bytes[0]);
  return bytes.toString('utf8', 1);
}

export const packJson = (value: unknown): Buffer => packText(JSON.stringify(value));

export const unpackJson = <T>(bytes: Buffer | undefined): T | undefined =>
  bytes && (JSON.parse(unpackText(bytes)) as T);

export const formatTooNew = (format: number | undefined): KVStoreError =>
  new KVStoreError('NOT_SUPPORTED', `A stored value has format ${format}, which needs a newer release of kvstore.`);
