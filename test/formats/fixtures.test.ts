// Data and backups in every released format open whole.
import { cpSync, readdirSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { temporaryDirectory } from '../../storage-node/engine/testing/temporary-directory.js';
import { TestStore } from '../support/store.js';
import { CLERK, expectEmbedded, expectStore, expectWritable } from './contents.js';

const NAMES = readdirSync('test/fixtures');

test('the first released formats have a fixture', () => expect(NAMES).toContain('format-1'));

describe.each(NAMES)('%s', (name) => {
  const fixture = (part) => resolve('test/fixtures', name, part);

  function copyOf(part) {
    const directory = temporaryDirectory();
    cpSync(fixture(part), join(directory, part), { recursive: true });
    return directory;
  }

  async function expectServed(directory, args) {
    const store = new TestStore(directory);
    onTestFinished(() => store.stop());
    await store.start({ args: ['--secure', ...args] });
    // The password expires 180 days after the fixture was made.
    await store.client.execute(`ALTER USER ${CLERK.user} PASSWORD LIFETIME 0 DAYS`);
    await expectStore(store.connect(CLERK));
    await expectWritable(store.client);
  }

  test('an embedded environment opens', () => expectEmbedded(join(copyOf('embedded'), 'embedded')));

  test('a data directory opens', () => expectServed(copyOf('data'), []));

  test('a backup and its archive are restored', () =>
    expectServed(temporaryDirectory(), ['--restore', fixture('backup'), '--replicas', '1']));
});
