#!/usr/bin/env node
// The `kvstore` command. Each subcommand loads its heavy modules only when it runs.
import { readFileSync } from 'node:fs';
import { Command } from 'commander';
import { register as registerBackup } from './backup-commands.js';
import { register as registerCompare } from './compare-command.js';
import { failOnLostOutput, reportFailure } from './failure.js';
import { register as registerNode } from './node-command.js';
import { register as registerOffline } from './offline-commands.js';
import { register as registerOperator } from './operator-command.js';
import { refuseRepeatedOptions } from './options.js';
import { register as registerRegions } from './region-commands.js';
import { register as registerSql } from './sql-command.js';
import { register as registerStatus } from './status-command.js';
import { register as registerTransfer } from './transfer-commands.js';
import { register as registerUp } from './up-command.js';
import { register as registerWatch } from './watch-command.js';

const { description, version } = JSON.parse(readFileSync(new URL('../../package.json', import.meta.url), 'utf8'));

const program = new Command('kvstore').description(description).version(version).showSuggestionAfterError();
registerUp(program);
registerStatus(program);
registerCompare(program);
registerSql(program);
registerTransfer(program);
registerWatch(program);
registerRegions(program);
registerBackup(program);
registerOffline(program);
registerNode(program);
registerOperator(program);
refuseRepeatedOptions(program);

failOnLostOutput();
try {
  await program.parseAsync();
} catch (error) {
  reportFailure(error);
  // Whatever the command had opened must not keep a failed process alive.
  process.stdout.write('', () => process.stderr.write('', () => process.exit()));
}
