#!/usr/bin/env node
// `kubectl kvstore`: looks at and operates a store on Kubernetes.
import { Command, Option } from 'commander';
import { failOnLostOutput, reportFailure } from '../failure.js';
import { refuseRepeatedOptions, wholeNumber } from '../options.js';
import { Cluster, type ClusterFlags } from './cluster.js';
import { acceptDataLoss, compare, replace, restart, switchover } from './requests.js';
import { submit, type WaitFlags } from './submit.js';

type RequestFlags = ClusterFlags & WaitFlags;

const program = new Command('kubectl kvstore')
  .description('Look at and operate a kvstore store')
  .showSuggestionAfterError();

const storeCommand = (name: string, description: string) =>
  program
    .command(name)
    .description(description)
    .argument('<store>', 'the name of the KVStore')
    .option('-n, --namespace <name>', "its namespace (default: the context's)")
    .option('--context <name>', 'the kubeconfig context')
    .option('--kubeconfig <file>', 'the kubeconfig file');

const requestCommand = (name: string, description: string) =>
  storeCommand(name, description)
    .option('--no-wait', 'return as soon as the request is written')
    .addOption(
      new Option('--timeout <seconds>', 'how long to wait').argParser(wholeNumber(1)).default(1800).conflicts('wait'),
    );

storeCommand('status', 'show conditions, shards, roles, lag and the rollout')
  .option('--json', "print the KVStore's status as JSON, with each member's lag")
  .action(async (store: string, flags: ClusterFlags & { json?: boolean }) => {
    const { printStatus } = await import('./status.js');
    await printStatus(new Cluster(flags), store, flags.json === true);
  });

storeCommand('sql', 'run `kvstore sql` through a port-forward')
  .argument('[args...]', 'passed on, such as -e STATEMENT, -f FILE and --json')
  .allowUnknownOption()
  .action(async (store: string, args: string[], flags: ClusterFlags) => {
    const { runSql } = await import('./sql.js');
    await runSql(new Cluster(flags), store, args);
  });

requestCommand('switchover', "hand a shard's master role to another member")
  .option('--shard <number>', 'the shard', wholeNumber(0))
  .option('--to <member>', 'the member that takes over (default: the operator chooses)')
  .action((store: string, flags: RequestFlags & { shard?: number; to?: string }) =>
    submit(new Cluster(flags), store, flags, (status) => switchover(status, flags)),
  );

requestCommand('restart', 'restart members one at a time, each master after a handover')
  .argument('[members...]', 'their pods (default: all)')
  .action((store: string, members: string[], flags: RequestFlags) =>
    submit(new Cluster(flags), store, flags, (status) => restart(status, members)),
  );

requestCommand('replace', "delete a member's volume, and rebuild it from the others")
  .argument('<member>', 'its pod')
  .action((store: string, member: string, flags: RequestFlags) =>
    submit(new Cluster(flags), store, flags, (status) => replace(status, member)),
  );

requestCommand('compare', "check that each shard's replicas hold the same data")
  .option('--shard <number>', 'only this shard', wholeNumber(0))
  .action((store: string, flags: RequestFlags & { shard?: number }) =>
    submit(new Cluster(flags), store, flags, (status) => compare(status, flags.shard)),
  );

requestCommand('accept-data-loss', 'let a shard that has lost its majority for good go on from what survives')
  .requiredOption('--shard <number>', 'the shard', wholeNumber(0))
  .option('--yes', 'confirm that writes held only by the lost members are given up')
  .action((store: string, flags: RequestFlags & { shard: number; yes?: boolean }) => {
    if (!flags.yes)
      throw new Error('Writes that only the lost members held will be gone for good. Add --yes to go on.');
    return submit(new Cluster(flags), store, flags, (status) => acceptDataLoss(status, flags.shard));
  });

refuseRepeatedOptions(program);
failOnLostOutput();
await program.parseAsync().catch(reportFailure);
