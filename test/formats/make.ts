// `tsx test/formats/make.ts NAME` writes test/fixtures/NAME in the formats of the build in dist/.
import { cpSync, existsSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { eventually, startStore } from '../support/store.js';
import { fillEmbedded, fillStore } from './contents.js';

const [name] = process.argv.slice(2);
const target = join('test/fixtures', name ?? '');
if (!name || existsSync(target)) throw new Error('Name a fixture that does not exist yet.');

await fillEmbedded(join(target, 'embedded'));
const store = await startStore({ shards: 2, args: ['--secure'] });
try {
  const backups = join(store.directory, 'backup');
  await fillStore(store.client, () => store.cli(['backup', backups, '--name', 'fixture']));
  const filled = new Date();
  await eventually('the log is archived', async () => {
    const { stdout } = await store.cli(['backup', 'status', '--json']);
    return new Date(JSON.parse(stdout).restorable.to) > filled;
  });
  await store.cli(['backup', 'stop']);
  await store.stop();
  // Certificates expire, and are issued afresh when they are missing.
  for (const folder of ['logs', 'security']) rmSync(join(store.directory, 'data', folder), { recursive: true });
  for (const folder of ['data', 'backup'])
    cpSync(join(store.directory, folder), join(target, folder), { recursive: true });
} finally {
  await store.remove();
}
