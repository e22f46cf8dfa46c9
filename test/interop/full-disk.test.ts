// The embedded engine on a real file system that fills up: a small tmpfs, in a mount namespace of the test's own.
import { expect, test } from 'vitest';
import { temporaryDirectory } from '../../storage-node/engine/testing/temporary-directory.js';
import { run } from '../support/command.js';

const PROGRAM = `
  import { rmSync, writeFileSync } from 'node:fs';
  import { setTimeout as sleep } from 'node:timers/promises';
  import { Environment } from 'kvstore/engine';

  const directory = process.argv[1];
  const valueOf = (i) => Buffer.alloc(10_000, i);
  const open = async () => {
    const environment = await Environment.open(directory + '/data', { create: true, settings: { cacheBytes: '1 MiB' } });
    return [environment, await environment.openDatabase('d', { create: true })];
  };
  const unreadable = async (database, count) => {
    let bad = 0;
    for (let i = 0; i < count; i++) if (!(await database.get(String(i)))?.equals(valueOf(i))) bad++;
    return bad;
  };

  let [environment, database] = await open();
  let count = 0;
  const putOne = async () => (await database.put(String(count), valueOf(count))) && ++count;
  while (count < 300) await putOne();
  // Something else takes all the room at once, the engine's reserve too.
  try {
    writeFileSync(directory + '/ballast', Buffer.alloc(32 << 20));
  } catch {}
  let refusal;
  while (!refusal) await putOne().catch((error) => (refusal = error.code));
  const lostWhileFull = await unreadable(database, count);

  rmSync(directory + '/ballast');
  for (const goal = count + 100; count < goal; ) await putOne().catch(() => sleep(20));
  await environment.close();
  [environment, database] = await open();
  const { problems } = await environment.verify();
  console.log(JSON.stringify({ refusal, lostWhileFull, lostAfter: await unreadable(database, count), problems }));
  await environment.close();`;

test('a full disk refuses writes, keeps serving reads, and takes writes again when there is room', async () => {
  const script = 'mount -t tmpfs -o size=16m none "$1" && exec "$2" --input-type=module -e "$3" "$1"';
  const inNamespace = ['unshare', '--map-root-user', '--mount', 'sh', '-c', script, 'sh'];
  const printed = await run([...inNamespace, temporaryDirectory(), process.execPath, PROGRAM], {
    signal: AbortSignal.timeout(200_000),
  });
  expect(JSON.parse(printed)).toEqual({ refusal: 'DISK_FULL', lostWhileFull: 0, lostAfter: 0, problems: [] });
});
