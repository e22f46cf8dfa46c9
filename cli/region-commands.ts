// `kvstore region` and `kvstore replica`: the other stores that this one knows, and a table's replicas in them.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { type Command, InvalidArgumentError } from 'commander';
import { hostOf, parseEndpoints } from '../rpc/endpoint.js';
import type { RegionConnection, RegionLogin, ReplicaStatistics } from '../client/index.js';
import { CLIENT_FILES, withoutLineEnd } from '../model/credentials.js';
import { withConnectionOptions, withStore } from './client-options.js';
import { alignColumns } from './columns.js';

export function register(program: Command): void {
  const region = program.command('region').description('tell a store how to reach the stores of other regions');
  withConnectionOptions(region.command('set'))
    .description("say where a region is; SET LOCAL REGION names the store's own")
    .argument('<name>')
    .argument('<host:port>', "as this store's nodes reach it; separate several with commas")
    .option('--remote-credentials <dir>', "that store's endpoint, ca.crt, username and password, if it is secure")
    .action((name: string, endpoint: string, flags) =>
      withStore(flags, (store) => store.setRegion(name, { endpoint, ...credentialsIn(flags.remoteCredentials) })),
    );

  const replica = program.command('replica').description("manage a table's replicas in other regions");
  const changes = [
    ['add', 'addReplica', 'make the table in a region if need be, and have changes flow both ways'],
    ['drop', 'dropReplica', 'stop that; the region keeps its rows'],
  ] as const;
  for (const [name, method, description] of changes) {
    withConnectionOptions(replica.command(name))
      .description(description)
      .argument('<table>')
      .argument('<region>')
      .option('--local-only', "change only this store's side, and call no other")
      .option(
        '--login <region=dir>',
        "log in there with that folder's credentials, for this request only; may be repeated",
        addLogin,
      )
      .action((table: string, where: string, flags) =>
        withStore(flags, (store) =>
          store.table(table)[method](where, { localOnly: flags.localOnly, logins: flags.login }),
        ),
      );
  }
  withConnectionOptions(replica.command('status'))
    .description('show how far each replica is behind this store')
    .argument('<table>')
    .option('--json', 'print one JSON object, with the lag of each minute')
    .action((table: string, flags) =>
      withStore(flags, async (store) => {
        const statistics = await store.table(table).replicaStatistics();
        console.log(flags.json ? JSON.stringify(statistics) : alignColumns(rowsOf(statistics)));
      }),
    );
}

function addLogin(text: string, earlier: RegionLogin[] = []): RegionLogin[] {
  const [, region, folder] = /^([^=]+)=(.+)$/s.exec(text) ?? [];
  if (!region) throw new InvalidArgumentError('Write a region and a folder, as in west=./west-admin.');
  return [...earlier, { region, ...credentialsIn(folder) }];
}

function credentialsIn(folder: string | undefined): Omit<RegionConnection, 'endpoint'> {
  if (folder === undefined) return {};
  const read = (name: keyof typeof CLIENT_FILES) =>
    withoutLineEnd(readFileSync(join(folder, CLIENT_FILES[name]), 'utf8'));
  const [named = ''] = parseEndpoints(read('endpoint'));
  return { user: read('user'), password: read('password'), tls: { ca: read('ca'), serverName: hostOf(named) } };
}

const rowsOf = ({ replicas }: ReplicaStatistics) => [
  ['REGION', 'STATE', 'LAG', 'PROBLEM'],
  ...replicas.map(({ region, state, lagMs, problem = '' }) => [
    region,
    state,
    lagMs === undefined ? '-' : `${lagMs} ms`,
    problem,
  ]),
];
