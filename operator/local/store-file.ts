// Reads the spec out of a KVStore manifest, the same file that `kubectl apply` takes.
import { open } from 'node:fs/promises';
import { parseAllDocuments } from 'yaml';
import { messageOf } from '../../model/errors.js';
import { decodeWhole } from '../../runtime/decode-text.js';
import { type KVStoreSpecInput, parseStoreSpec } from '../api/kvstore.js';
import { API_GROUP, API_VERSION } from '../api/names.js';

const MAX_LENGTH = 4 * 1024 * 1024;
const FIELDS = ['apiVersion', 'kind', 'metadata', 'spec', 'status'];

/** The spec as it was written, checked but without its defaults. */
export async function readStoreFile(path: string, encoding?: string): Promise<KVStoreSpecInput> {
  try {
    const bytes = (await open(path)).createReadStream();
    return parseManifest(await decodeWhole(bytes, { name: 'It', encoding }, MAX_LENGTH, 'No manifest is so long.'));
  } catch (error) {
    const missing = (error as NodeJS.ErrnoException).code === 'ENOENT';
    throw new Error(`${path}: ${missing ? 'There is no such file.' : messageOf(error)}`);
  }
}

function parseManifest(text: string): KVStoreSpecInput {
  const documents = parseAllDocuments(text.replace(/\r\n?/g, '\n'), { merge: true }).map((document) => {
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
