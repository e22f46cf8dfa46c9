// Reads the spec out of a KVStore manifest, the same file that `kubectl apply` takes.
import { isUtf8 } from 'node:buffer';
import { createReadStream } from 'node:fs';
import { buffer } from 'node:stream/consumers';
import { parseAllDocuments } from 'yaml';
import { messageOf } from '../../model/errors.js';
import { type KVStoreSpecInput, parseStoreSpec } from '../api/kvstore.js';
import { API_GROUP, API_VERSION } from '../api/names.js';

const MAX_BYTES = 4 * 1024 * 1024;
const FIELDS = ['apiVersion', 'kind', 'metadata', 'spec', 'status'];

/** The spec as it was written, checked but without its defaults. */
export async function readStoreFile(path: string): Promise<KVStoreSpecInput> {
  try {
    const bytes = await buffer(createReadStream(path, { end: MAX_BYTES }));
    if (bytes.length > MAX_BYTES) throw new Error('It is larger than 4 MiB, so it is no manifest.');
    return parseManifest(bytes);
  } catch (error) {
    const missing = (error as NodeJS.ErrnoException).code === 'ENOENT';
    throw new Error(`${path}: ${missing ? 'There is no such file.' : messageOf(error)}`);
  }
}

export function parseManifest(bytes: Buffer): KVStoreSpecInput {
  const documents = parseAllDocuments(decode(bytes).replace(/\r\n?/g, '\n'), { merge: true }).map((document) => {
    const [error] = document.errors;
    if (error) throw new Error(`${error.message.split('\n')[0]?.replace(/:$/, '')}.`);
    // As for the API server, a field with no value is a field that was left out.
    return document.toJS({ reviver: (_, value) => value ?? undefined });
  });
  const resources = documents.flatMap((document) => (document?.kind === 'List' ? document.items : document));
  const stores = resources.filter((resource) => resource?.kind === 'KVStore');
  const [store] = stores;
  if (stores.length !== 1) {
    const kinds = resources.flatMap((resource) => resource?.kind ?? []).map((kind) => JSON.stringify(kind));
    throw new Error(`It must hold one document with "kind: KVStore", and holds ${kinds.join(', ') || 'none'}.`);
  }
  const apiVersion = `${API_GROUP}/${API_VERSION}`;
  if (store.apiVersion !== apiVersion) throw new Error(`Its apiVersion must be ${apiVersion}.`);
  const stray = Object.keys(store).find((field) => !FIELDS.includes(field));
  if (stray) throw new Error(`"${stray}" is not a field of a KVStore. Does it belong under spec?`);
  parseStoreSpec(store.spec);
  return store.spec ?? {};
}

/** YAML is Unicode, and its first character is ASCII or a byte-order mark, which gives the encoding away. */
function decode(bytes: Buffer): string {
  const start = bytes.subarray(0, 2).toString('hex');
  if (/^(fffe|..00)$/.test(start)) return new TextDecoder('utf-16le').decode(bytes);
  if (/^(feff|00..)$/.test(start)) return new TextDecoder('utf-16be').decode(bytes);
  if (isUtf8(bytes)) return new TextDecoder().decode(bytes);
  const lines = bytes.toString('latin1').split('\n');
  const line = lines.findIndex((text) => !isUtf8(Buffer.from(text, 'latin1'))) + 1;
  throw new Error(`Line ${line} is not UTF-8. Save the file as UTF-8.`);
}
