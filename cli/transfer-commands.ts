// `kvstore import` and `kvstore export`.
import { type Command, InvalidArgumentError, Option } from 'commander';
import { clientOptionsOf, consistencyOption, durabilityOption, withClientOptions } from './client-options.js';
import { collect, encodingOption, once, wholeNumber } from './options.js';

const FORMATS = ['jsonl', 'json', 'csv'];

export function register(program: Command): void {
  withClientOptions(program.command('import'))
    .description('load rows from CSV, JSON, JSON Lines or GeoJSON, or an export of MongoDB or DynamoDB')
    .argument('<table>')
    .argument('<file>', '- for standard input')
    .addOption(new Option('--format <format>', 'by default, what the file looks like').choices(FORMATS))
    .addOption(encodingOption())
    .option('--separator <character>', 'what separates the cells of CSV; by default, what the header uses', separator)
    .addOption(new Option('--decimal <mark>', 'whether 1.234 or 1,234 is the fraction').choices(['point', 'comma']))
    .addOption(new Option('--date-order <order>', 'whether 01/02/2024 starts with the day').choices(['dmy', 'mdy']))
    .addOption(new Option('--epoch <unit>', 'a number for a timestamp counts these since 1970').choices(['s', 'ms']))
    .option('--skip <name>', 'leave out this column or field of the file; may be repeated', collect)
    .option('--skip-unknown', 'leave out every column and field that the table lacks')
    .option('--allow-repeated-keys', 'of rows in the file that have one key, let the later replace the earlier')
    .option('--keep-apostrophes', "in CSV, take the ' of '=1+1 as text, and not as a guard against formulas")
    .option('--keep-existing', 'skip a row whose key is in the table, instead of replacing it')
    .option('--max-errors <count>', 'stop after more bad rows than this', wholeNumber(0), 100)
    .addOption(durabilityOption())
    .action(async (table: string, file: string, flags) => {
      const { importFile } = await import('./import/import-file.js');
      await importFile(table, file, clientOptionsOf(flags), flags);
    });

  withClientOptions(program.command('export'))
    .description("write a table's rows, in key order")
    .argument('<table>')
    .addOption(new Option('--format <format>', "by default, the output's extension, or jsonl").choices(FORMATS))
    .option('-o, --output <file>', 'write to a file instead of standard output', once)
    .option('--exact', 'in CSV, leave text that a spreadsheet would run as a formula as it is')
    .option('--bom', 'start CSV with a byte-order mark, by which Excel knows UTF-8')
    .addOption(consistencyOption())
    .action(async (table: string, flags) => {
      const { exportTable } = await import('./export/export-table.js');
      await exportTable(table, clientOptionsOf(flags), flags);
    });
}

function separator(text: string): string {
  if (text === 'tab' || text === '\\t') return '\t';
  if (text.length === 1 && !/["\r\n]/.test(text)) return text;
  throw new InvalidArgumentError('Give one character, or "tab".');
}
