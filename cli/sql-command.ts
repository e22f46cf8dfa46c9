// `kvstore sql`.
import type { Command } from 'commander';
import { clientOptionsOf, consistencyOption, durabilityOption, withClientOptions } from './client-options.js';
import { collect, encodingOption } from './options.js';

export function register(program: Command): void {
  withClientOptions(program.command('sql'))
    .description('run table, system and query statements; a shell when given none')
    .option('-e, --execute <statement>', 'run this; may be repeated', collect)
    .option('-f, --file <file>', 'run the statements in this file, or - for standard input; may be repeated', collect)
    .addOption(encodingOption())
    .option('--json', 'print each row as a line of JSON')
    .option('--var <name=value>', 'a value, as JSON or plain text, for a declared variable; may be repeated', collect)
    .addOption(consistencyOption())
    .addOption(durabilityOption())
    .action(async (flags) => {
      const { runSql } = await import('./sql/run-sql.js');
      if (!(await runSql(clientOptionsOf(flags), flags))) process.exitCode = 1;
    });
}
