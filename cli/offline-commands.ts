// `kvstore verify`, `dump` and `salvage`: tools for the files of a store that is not running.
import type { Command } from 'commander';
import { systemClock } from '../runtime/clock.js';
import { counted, print } from './text.js';

export function register(program: Command): void {
  program
    .command('verify')
    .description('check every checksum and tree in the files of a stopped store')
    .argument('<dir>', "one node's data, or a whole directory of `kvstore up`")
    .option('--json', 'print one JSON object for each store')
    .action(verify);
  program
    .command('dump')
    .description("print the entries of a stopped node's log, one JSON object a line")
    .argument('<dir>', "one node's data")
    .option('--records', 'print the current records instead')
    .option('--database <name>', "only this database's")
    .option('--reverse', 'last first')
    .action(dump);
  program
    .command('salvage')
    .description('copy what can be read from damaged files to a new directory, and report what cannot')
    .argument('<dir>', "one node's data, which is left as it is")
    .argument('<out>', 'a directory that is new or empty')
    .action(salvage);
}

async function loadFinder() {
  const [{ systemDisk }, finder] = await Promise.all([
    import('../storage-node/engine/disk/system-disk.js'),
    import('../storage-node/engine/tools/find-stores.js'),
  ]);
  return { disk: systemDisk, ...finder };
}

const printLine = (line: string) => print(`${line}\n`);

async function verify(path: string, flags: { json?: boolean }): Promise<void> {
  const { disk, findStores } = await loadFinder();
  const { verifyDirectory } = await import('../storage-node/engine/tools/verify.js');
  const directories = await findStores(disk, path);
  let damaged = 0;
  for (const directory of directories) {
    const report = await verifyDirectory(disk, systemClock, directory);
    const { problems, files, records, tornBytes } = report;
    if (problems.length > 0) damaged++;
    const torn = tornBytes > 0 ? `; opening will cut off an unfinished write of ${counted(tornBytes, 'byte')}` : '';
    const intact = `ok (${counted(files, 'log file')}, ${counted(records, 'record')} at the last checkpoint${torn})`;
    const verdict = problems.length > 0 ? ['damaged', ...problems].join('\n  ') : intact;
    await printLine(flags.json ? JSON.stringify({ directory, ...report }) : `${directory}: ${verdict}`);
  }
  if (damaged === 0) return;
  throw new Error(
    `Damage in ${damaged} of ${counted(directories.length, 'store')}. If no replica is intact, see kvstore salvage.`,
  );
}

async function dump(path: string, flags: { records?: boolean; database?: string; reverse?: boolean }): Promise<void> {
  const { disk, findOneStore } = await loadFinder();
  const { dumpLog, dumpRecords } = await import('../storage-node/engine/tools/dump.js');
  const directory = await findOneStore(disk, path);
  const lines = flags.records ? dumpRecords(disk, systemClock, directory, flags) : dumpLog(disk, directory, flags);
  let printed = false;
  for await (const line of lines) {
    await printLine(JSON.stringify(line));
    printed = true;
  }
  if (printed || flags.database === undefined) return;
  throw new Error(
    `There is nothing of a database named "${flags.database}". Without --database, the lines show the names.`,
  );
}

async function salvage(path: string, out: string): Promise<void> {
  const { disk, findOneStore } = await loadFinder();
  const tool = await import('../storage-node/engine/tools/salvage.js');
  const { records, losses } = await tool.salvage(disk, systemClock, await findOneStore(disk, path), out);
  for (const loss of losses) await printLine(loss);
  const saved = records === undefined ? 'what could be read' : counted(records, 'record');
  await printLine(
    `Saved ${saved} in ${out}. ${losses.length === 0 ? 'Nothing was damaged.' : 'The damage is listed above.'}`,
  );
}
