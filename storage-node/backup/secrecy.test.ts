// What a destination gives away: never the catalog's secrets, and with a key nothing at all.
import { randomBytes } from 'node:crypto';
import { copyFileSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { BackupState } from '../../proto/gen/kvstore/v1/backup.js';
import { deadline, until } from '../../test/support/table-cluster.js';
import { temporaryDirectory } from '../engine/testing/temporary-directory.js';
import { AccountDraft } from '../security/account-draft.js';
import { Accounts } from '../security/accounts.js';
import { findRegion } from '../tables/catalog/regions.js';
import { keyEntryIn } from '../tables/continuations/key.js';
import { putRegion } from '../tables/schema/regions.js';
import { DamagedFile } from './destination/destination.js';
import { openDestination, openPlace } from './destination/open.js';
import { objectsOf, readManifest, writeDocument } from './format/documents.js';
import { applyPatches } from './format/screening.js';
import { listBackups } from './format/survey.js';
import { planRestore } from './restore/plan.js';
import { BackedCluster, filesWith, ordersIn } from './testing/backed-cluster.js';
import { verifyBackup } from './verify.js';

const tokenKeyIn = ({ tables }) => new Accounts(tables.catalog.entries).findUser('admin')?.tokenKey;

const sealingKeyIn = ({ tables }) => keyEntryIn(tables.catalog).secret;

/** Gives the administrator a new token key and a region a new password, and returns the two. */
async function changeSecrets({ cluster }, password) {
  const connection = { storeUid: 'test', endpoints: ['far:1'], user: 'link', password, ca: '', serverName: '' };
  await cluster.ended(
    cluster.tables.editCatalog({ statement: 'test' }, deadline(), (draft) => {
      new AccountDraft(draft).setAdmin('a hash', 1);
      putRegion(draft, 'far', connection);
    }),
  );
  return [tokenKeyIn(cluster), JSON.stringify(password).slice(1, -1)];
}

function keyFileOf(contents) {
  const path = join(temporaryDirectory(), 'key');
  writeFileSync(path, contents);
  return path;
}

test('no secret of any age is in a backup or its archive, and the restored store makes token keys of its own', async () => {
  const store = await BackedCluster.start();
  const secrets = await changeSecrets(store, 'first "quoted" \\ pässword');
  secrets.push(sealingKeyIn(store.cluster));
  // Enough for the cleaner to copy the catalog's records forward.
  const book = store.startWriters();
  await book.advance(400);
  secrets.push(...(await changeSecrets(store, 'second-password')));
  await store.archive();
  await store.take('one');
  secrets.push(...(await changeSecrets(store, 'third-password')));
  await book.stop();
  await store.archivedPast(Date.now());
  await store.freeze();

  const nodeDirectory = dirname(store.cluster.nodes[1].replica.data.copyDirectory);
  expect(filesWith(nodeDirectory, secrets.at(-2))).not.toEqual([]);
  expect(filesWith(store.directory, '"user":"link"').length).toBeGreaterThan(2);
  for (const secret of secrets) expect(filesWith(store.directory, secret)).toEqual([]);
  expect((await verifyBackup(store.destination)).problems).toEqual([]);

  await store.restored({}, async (cluster) => {
    book.expectAsOf(await ordersIn(cluster), Date.now());
    await until(() => tokenKeyIn(cluster.nodes[1]));
    expect(tokenKeyIn(cluster.nodes[1])).toBe(tokenKeyIn(cluster));
    expect(secrets).not.toContain(tokenKeyIn(cluster));
    await until(() => sealingKeyIn(cluster.nodes[1]));
    expect(secrets).not.toContain(sealingKeyIn(cluster.nodes[1]));
    expect(findRegion(cluster.tables.catalog, 'far').connection).not.toHaveProperty('password');
    for (const { replica } of cluster.nodes) expect((await replica.data.store.verify()).problems).toEqual([]);
  });
});

test('a secret that lies across the end of a piece is taken out of both', () => {
  const patches = [{ offset: 3, bytes: Buffer.from('____') }];
  for (let cut = 0; cut <= 10; cut++) {
    const pieces = [Buffer.from('0123456789'.slice(0, cut)), Buffer.from('0123456789'.slice(cut))];
    applyPatches(pieces[0], 0, patches);
    applyPatches(pieces[1], cut, patches);
    expect(pieces.join('')).toBe('012____789');
  }
});

test('a backup does not go on from files that were copied with their secrets', async () => {
  const store = await BackedCluster.start({ shards: 1 });
  const book = store.startWriters();
  await book.advance(100);
  await book.stop();
  await store.take('old');
  const [{ file }] = await listBackups(store.destination);
  const manifest = await readManifest(store.destination, file);
  for (const object of manifest.images.flatMap(objectsOf)) delete object.screened;
  await writeDocument(store.destination, file, manifest, 1);
  await store.take('new');
  const { images } = await readManifest(store.destination, (await listBackups(store.destination))[1].file);
  expect(new Set(images.flatMap(objectsOf).map(({ screened }) => screened))).toEqual(new Set([true]));
});

test('with a key no file shows a row or a name, and only that key restores', async () => {
  const key = randomBytes(32).toString('base64');
  const store = await BackedCluster.start({ keyFile: keyFileOf(`${key}\n`) });
  await store.archive();
  const book = store.startWriters();
  await book.advance(100);
  await store.take('first');
  await book.advance(1);
  const second = await store.take('second', { retention: { count: 1 } });
  expect(second).toMatchObject({ problem: '', keyFile: store.keyFile });
  expect(second.uploadedBytes).toBeLessThan(second.totalBytes);
  await book.advance(20);
  await book.stop();
  await store.archivedPast(Date.now());
  await store.freeze();
  for (const text of ['orders', 'sha256', key]) expect(filesWith(store.directory, text)).toEqual([]);

  const planWith = (keyFile) => planRestore(openPlace({ destination: store.directory, keyFile }), {});
  await expect(planWith('')).rejects.toThrow(/is encrypted. Give its key/);
  await expect(planWith(keyFileOf(randomBytes(32)))).rejects.toThrow(/is not the one that .* is encrypted with/);
  await expect(planWith(keyFileOf('short'))).rejects.toThrow(/32 to 4096 bytes/);
  await expect(planWith(keyFileOf(randomBytes(4097)))).rejects.toThrow(/32 to 4096 bytes/);
  await expect(planWith(join(store.directory, 'none'))).rejects.toThrow(/Cannot read the backup key/);
  store.keyFile = keyFileOf(key);
  book.expectAsOf(await store.restored({}, ordersIn), Date.now());
});

test('a destination keeps the key that it began with, or the lack of one, and a wrong key removes nothing', async () => {
  const store = await BackedCluster.start({ shards: 1 });
  const [keyFile, other] = [keyFileOf(randomBytes(32)), keyFileOf(randomBytes(32))];
  const [plain, retention] = [temporaryDirectory(), { count: 1 }];
  await store.take('kept', { keyFile });
  await store.take('kept', { destination: plain });
  for (const [request, problem] of [
    [{ keyFile: other }, 'is not the one'],
    [{}, 'is encrypted'],
    [{ keyFile, destination: plain }, 'is not encrypted'],
  ]) {
    const failed = { state: BackupState.FAILED, problem: expect.stringContaining(problem) };
    expect(await store.take('next', { retention, ...request })).toMatchObject(failed);
  }
  for (const place of [plain, store.directory]) expect(await listBackups(openDestination(place))).toHaveLength(1);
  await expect(store.take('next', { keyFile: 'relative' })).rejects.toThrow(/absolute path/);
});

test('an encrypted file that is changed anywhere, cut short or given another name is damaged', async () => {
  const directory = temporaryDirectory();
  const destination = openPlace({ destination: directory, keyFile: keyFileOf(randomBytes(32)) });
  for (const contents of [randomBytes(1_300_000), Buffer.alloc(0), Buffer.from('a few bytes')]) {
    await destination.put('file', contents);
    expect((await destination.get('file', contents.length)).equals(contents)).toBe(true);
  }
  const good = readFileSync(join(directory, 'file'));
  copyFileSync(join(directory, 'file'), join(directory, 'other'));
  await expect(destination.get('other', 100)).rejects.toThrow(DamagedFile);
  for (let at = 0; at < good.length; at++) {
    for (const bad of [good.map((byte, index) => (index === at ? byte ^ 4 : byte)), good.subarray(0, at)]) {
      writeFileSync(join(directory, 'file'), bad);
      await expect(destination.get('file', 100)).rejects.toThrow(DamagedFile);
    }
  }
});
