// `kvstore watch`.
import { type Command, Option } from 'commander';
import { clientOptionsOf, withClientOptions } from './client-options.js';
import { wholeNumber } from './options.js';

export function register(program: Command): void {
  withClientOptions(program.command('watch'))
    .description("print tables' changes, one a line, until interrupted")
    .argument('<table...>')
    .addOption(
      new Option('--from <where>', 'start is that of the retained log (default: now, or where --name stopped)').choices(
        ['now', 'start', 'checkpoint'],
      ),
    )
    .option('--limit <count>', 'stop after this many', wholeNumber(0))
    .option('--json', 'print each as a JSON object')
    .option('--before-images', 'show the row that each one replaced, in tables that keep that')
    .option('--name <name>', 'keep a checkpoint under this name, and go on from it')
    .option('--pass-dropped', 'warn of a table that is dropped and go on, instead of failing')
    .action(async (tables: string[], flags) => {
      const { watch } = await import('./watch/watch.js');
      await watch(tables, clientOptionsOf(flags), flags);
    });
}
