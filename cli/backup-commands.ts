// `kvstore backup`: takes, lists and verifies backups. `kvstore up --restore` starts a store from one.
import type { Command } from 'commander';
import { keyFileOption } from './backup/key-option.js';
import { withConnectionOptions } from './client-options.js';
import { wholeNumber } from './options.js';

const DEST = 'a directory, or s3://BUCKET/PREFIX';
const online = () => import('./backup/take.js');
const offline = () => import('./backup/inspect.js');

export function register(program: Command): void {
  const backup = program
    .command('backup')
    .usage('[command] [dest] [options]')
    .description('back a running store up to a directory or to S3, and list or verify backups');
  withConnectionOptions(backup.command('take', { isDefault: true }))
    .description('take a backup; `kvstore backup DEST` is short for this')
    .argument('[dest]', `${DEST} (default: where the log is archived)`)
    .option('--name <name>', 'what to call it (default: the time)')
    .option('--keep <count>', 'then remove all but this many of the newest backups', wholeNumber(1, 1_000_000))
    .option('--keep-days <days>', 'then remove what no restore to so recent a time needs', wholeNumber(1, 36_500))
    .option('--full', 'send everything, and share no file with an earlier backup')
    .option('--archive', 'archive the log there from now on (default: if the store has no destination yet)')
    .option('--no-archive', 'only take the backup')
    .addOption(keyFileOption("encrypt it with the key in this file, which the nodes read (default: the store's key)"))
    .option('--json', 'print one JSON object')
    .action(async (dest, flags) => (await online()).takeBackup(dest, flags));
  backup
    .command('list')
    .description('list the complete backups, and the times that can be restored')
    .argument('<dest>', DEST)
    .addOption(keyFileOption())
    .option('--json', 'print one JSON object')
    .action(async (dest, flags) => (await offline()).list(dest, flags));
  backup
    .command('verify')
    .description('read every file of a backup and check it, without restoring it')
    .argument('<dest>', DEST)
    .argument('[name]', 'the backup (default: the newest, and the archive after it)')
    .addOption(keyFileOption())
    .action(async (dest, name, flags) => (await offline()).verify(dest, name, flags));
  withConnectionOptions(backup.command('status'))
    .description("show a store's destination, its last backup and what can be restored")
    .option('--json', 'print one JSON object')
    .action(async (flags) => (await online()).showStatus(flags));
  withConnectionOptions(backup.command('stop'))
    .description('stop archiving the log, and forget the destination')
    .action(async (flags) => (await online()).stopArchiving(flags));
}
