import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, expect, test } from 'vitest';
import { readStoreFile } from './store-file.js';

const directory = mkdtempSync(join(tmpdir(), 'kvstore-manifest-'));
afterAll(() => rmSync(directory, { recursive: true }));

function read(bytes, encoding) {
  writeFileSync(join(directory, 'store.yaml'), bytes);
  return readStoreFile(join(directory, 'store.yaml'), encoding);
}

const HEAD = 'apiVersion: kvstore.dev/v1alpha1\nkind: KVStore\nmetadata:\n  name: shop # café\n';
const MANIFEST = `${HEAD}spec:\n  shards: 4\n`;

test.each([
  ['plainly', Buffer.from(MANIFEST)],
  ['by Notepad', Buffer.from(`\ufeff${MANIFEST.replaceAll('\n', '\r\n')}`)],
  ['by PowerShell', Buffer.from(`\ufeff${MANIFEST}`, 'utf16le'), 'utf-16'],
  ['as big-endian UTF-16 with no mark', Buffer.from(MANIFEST, 'utf16le').swap16(), 'utf-16be'],
  ['among other documents', Buffer.from(`---\nkind: Namespace\n---\n${MANIFEST}---\n`)],
  ['with a field left blank', Buffer.from(`${MANIFEST}  storage:\n`)],
  ['as JSON', Buffer.from('{"apiVersion":"kvstore.dev/v1alpha1","kind":"KVStore","spec":{"shards":4}}')],
])('a manifest saved %s is read', async (_, bytes, encoding) => {
  expect(await read(bytes, encoding)).toEqual({ shards: 4 });
});

test.each([
  [Buffer.from(MANIFEST, 'latin1'), '--encoding'],
  [Buffer.from('kind: KVStore', 'utf16le'), '--encoding'],
  [Buffer.from(`${HEAD}shards: 4\n`), '"shards" is not a field of a KVStore'],
  [Buffer.from(`${MANIFEST}  shards: 5\n`), 'line 7'],
  [Buffer.from(`${MANIFEST}---\n${MANIFEST}`), 'holds "KVStore", "KVStore"'],
  [Buffer.from(''), 'holds none'],
  [Buffer.from(MANIFEST.replace('v1alpha1', 'v9')), 'apiVersion must be kvstore.dev/v1alpha1'],
])('a manifest that could be misread is refused (%#)', async (bytes, message) => {
  await expect(read(bytes)).rejects.toThrow(message);
});
