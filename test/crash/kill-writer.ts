// The process that gets killed: it commits numbered groups for ever, and prints the number of each that is promised.
import { writeSync } from 'node:fs';
import { systemClock } from '../../runtime/clock.js';
import { seededRandom } from '../../runtime/random.js';
import { systemDisk } from '../../storage-node/engine/disk/system-disk.js';
import { loadSettings, openCore } from '../../storage-node/engine/open.js';
import { lastGroupOf, writeGroup } from './kill.js';
import { comparatorOf, randomSettings } from './model.js';

const [directory, seed] = process.argv.slice(2);
const settings = await loadSettings(systemDisk, directory, randomSettings(seededRandom(Number(seed))));
writeSync(1, 'opening\n');
const core = await openCore({ directory, disk: systemDisk, clock: systemClock, settings, comparatorOf });
for (let number = (await lastGroupOf(core)) + 1; ; number++) {
  const batch = core.begin();
  writeGroup(batch, number);
  const policy = ['SYNC', 'NO_SYNC', 'WRITE_NO_SYNC', 'NO_SYNC', 'NO_SYNC'][number % 5];
  await core.commit(batch, policy);
  if (policy !== 'NO_SYNC') writeSync(1, `${number}\n`);
}
