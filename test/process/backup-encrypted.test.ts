// A secure store of real processes whose backups are encrypted, stopped while it is written to, and restored.
import { randomBytes } from 'node:crypto';
import { readdir, rm, truncate, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { filesWith } from '../../storage-node/backup/testing/backed-cluster.js';
import { eventually, spawnKvstore, startStore } from '../support/store.js';

test('every write that a stopped store acknowledged is restored, with its key alone and past a damaged manifest', async () => {
  const store = await startStore({ shards: 2, replicas: 2, args: ['--secure'] });
  onTestFinished(() => store.remove());
  const [data, backups, keyFile, wrongFile] = ['data', 'backups', 'key', 'wrong'].map((name) =>
    join(store.directory, name),
  );
  const key = randomBytes(32).toString('base64');
  await writeFile(keyFile, `${key}\n`);
  await writeFile(wrongFile, randomBytes(32));
  await store.client.execute('CREATE TABLE letters (id INTEGER, body STRING, PRIMARY KEY (id))');
  const first = await store.cli(['backup', backups, '--name', 'first', '--key-file', keyFile, '--json']);
  expect(JSON.parse(first.stdout)).toMatchObject({ archived: true, encrypted: true });
  expect((await store.cli(['backup', '--name', 'second', '--keep-days', '1'])).stdout).toContain('It is encrypted');

  const writer = store.connect({ retry: { maxAttempts: 1 } });
  const acknowledged = [];
  let next = 0;
  const writers = [1, 2, 3, 4].map(async () => {
    for (
      let id = next++;
      await writer
        .table('letters')
        .put({ id, body: 'confidential' })
        .catch(() => {});
      id = next++
    ) {
      acknowledged.push(id);
    }
  });
  await eventually('some rows are written', async () => acknowledged.length > 100);
  store.signal('SIGTERM');
  await Promise.all(writers);
  await store.stop();
  expect(filesWith(data, 'confidential')).not.toEqual([]);
  expect(filesWith(backups, 'confidential')).toEqual([]);
  expect(filesWith(store.directory, key)).toEqual(['key']);

  await rm(data, { recursive: true });
  const refusal = (text) => ({ code: 1, stderr: expect.stringContaining(text) });
  expect(await store.cli(['backup', 'list', backups])).toMatchObject(refusal('--key-file'));
  const restore = ['up', '--port', '0', '--data', data, '--restore', backups, '--key-file', wrongFile];
  expect(await spawnKvstore(restore).finished).toMatchObject(refusal('is not the one'));
  expect(await store.cli(['backup', 'verify', backups, '--key-file', keyFile])).toMatchObject({ code: 0 });

  await truncate(join(backups, 'backups', (await readdir(join(backups, 'backups'))).sort().at(-1)), 200);
  const listed = await store.cli(['backup', 'list', backups, '--key-file', keyFile, '--json']);
  expect(listed).toMatchObject(refusal('second.json'));
  expect(JSON.parse(listed.stdout).backups).toMatchObject([{ name: 'first' }]);
  await store.start({ replicas: 1, args: ['--secure', '--restore', backups, '--key-file', keyFile] });
  const restored = (await store.client.query('SELECT id FROM letters')).map(({ id }) => id);
  expect(restored).toEqual(expect.arrayContaining(acknowledged));

  // The restored store encrypts its own backups with the key that it was started with.
  const { stdout } = await store.cli(['backup', join(store.directory, 'later'), '--json']);
  expect(JSON.parse(stdout)).toMatchObject({ archived: true, encrypted: true });
  await rm(keyFile);
  expect((await store.stop()).stderr).toMatch(/last writes may not be in the archive.*Cannot read the backup key/);
});
