import { execFile } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { systemClock } from '../../runtime/clock.js';
import { systemDisk } from '../../storage-node/engine/disk/system-disk.js';
import { openCore } from '../../storage-node/engine/open.js';
import { Settings } from '../../storage-node/engine/settings/settings.js';
import { temporaryDirectory } from '../../storage-node/engine/testing/temporary-directory.js';
import { commit, fill, sized } from '../../storage-node/engine/testing/test-store.js';

const kvstore = (...args) =>
  new Promise((done) =>
    execFile(process.execPath, ['dist/cli/main.js', ...args], (error, stdout, stderr) =>
      done({ code: error?.code ?? 0, stdout, stderr }),
    ),
  );

const jsonLines = ({ stdout }) =>
  stdout
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line));

/** The layout of `kvstore up`, with two nodes. */
async function twoNodes() {
  const root = temporaryDirectory();
  for (const node of ['a', 'b']) {
    const directory = join(root, node, 'data');
    const core = await openCore({ directory, disk: systemDisk, clock: systemClock, settings: new Settings() });
    await fill(core, 't', 20, sized(8));
    await commit(core, (batch) => batch.put('binary', Buffer.of(0, 255), Buffer.from('\x1b[2J')));
    await core.close();
  }
  return root;
}

test('verify finds the damaged node, and salvage saves all but the damaged record', async () => {
  const root = await twoNodes();
  expect(await kvstore('verify', root)).toMatchObject({
    code: 0,
    stdout: expect.stringMatching(/ok .*21 records.*\n.*ok /),
  });
  const file = join(root, 'b/data/00000001.log');
  const bytes = readFileSync(file);
  bytes[bytes.indexOf('0:7;')] ^= 1;
  writeFileSync(file, bytes);
  const verified = await kvstore('verify', root, '--json');
  expect(jsonLines(verified).map(({ problems }) => problems.length > 0)).toEqual([false, true]);
  expect(verified).toMatchObject({ code: 1, stderr: expect.stringContaining('Damage in 1 of 2 stores') });

  const out = join(temporaryDirectory(), 'out');
  const salvaged = await kvstore('salvage', join(root, 'b'), out);
  expect(salvaged).toMatchObject({ code: 0, stdout: expect.stringMatching(/"00007" is lost.*\nSaved 20 records/) });
  expect(readFileSync(file)).toEqual(bytes);
  expect((await kvstore('verify', out)).code).toBe(0);
});

test('dump prints the log in either direction, or the records, and never raw control characters', async () => {
  const node = join(await twoNodes(), 'a');
  const forward = jsonLines(await kvstore('dump', node));
  expect(forward[1]).toMatchObject({ type: 'group', seq: 1, writes: [{ op: 'put', key: '00000', value: '0:0;0:0;' }] });
  expect(jsonLines(await kvstore('dump', node, '--reverse'))).toEqual(forward.toReversed());
  expect(jsonLines(await kvstore('dump', node, '--records', '--database', 'binary'))).toEqual([
    { database: 'binary', key: { hex: '00ff' }, value: { hex: '1b5b324a' } },
  ]);
});

test('a directory with no store, or with several where one is needed, gets a one-line error', async () => {
  expect(await kvstore('verify', temporaryDirectory())).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/^error: There is no store in .*\n$/),
  });
  expect(await kvstore('dump', await twoNodes())).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('holds 2 stores'),
  });
});
