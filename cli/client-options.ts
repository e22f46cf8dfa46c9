// The options of the commands that talk to a store, and the client that they describe.
import { readFileSync } from 'node:fs';
import { type Command, InvalidArgumentError, Option } from 'commander';
import { DEFAULT_ENDPOINT } from '../rpc/endpoint.js';
import type { ClientOptions, Store } from '../client/index.js';
import type { Consistency } from '../model/consistency.js';
import { ACK_POLICIES, type Durability, SYNC_POLICIES } from '../model/durability.js';
import { wholeNumber } from './options.js';

/** How long a replica may take to come within the lag that was asked for, before another is tried. */
const CATCH_UP_MS = 1000;

export interface ClientFlags {
  readonly endpoint?: string;
  readonly credentials?: string;
  readonly user?: string;
  readonly ca?: string;
  readonly serverName?: string;
  readonly namespace?: string;
  readonly timeoutMs?: number;
  readonly consistency?: Consistency;
  readonly durability?: Durability;
}

/** No option takes a password, which would show in the shell's history and the list of processes. */
export const withConnectionOptions = (command: Command): Command =>
  command
    .option(
      '--endpoint <host:port>',
      `any node of the store; separate several with commas (default: KVSTORE_ENDPOINT, or ${DEFAULT_ENDPOINT})`,
    )
    .option(
      '--credentials <dir>',
      "a secure store's endpoint, ca.crt, username and password (default: KVSTORE_CREDENTIALS)",
    )
    .option('--user <name>', 'log in as this user, with the password in KVSTORE_PASSWORD')
    .option('--ca <file>', "the authorities to trust for the store's certificate")
    .option('--server-name <name>', "the name in the store's certificate, if it is not the endpoint's");

export const withClientOptions = (command: Command): Command =>
  withConnectionOptions(command)
    .option('--namespace <name>', 'for table names that have none')
    .option('--timeout-ms <ms>', 'the longest that one request may take', wholeNumber(1));

export const consistencyOption = (): Option =>
  new Option(
    '--consistency <policy>',
    'absolute (the default), none-required, none-required-no-master or time:LAG_MS',
  ).argParser(parseConsistency);

export const durabilityOption = (): Option =>
  new Option(
    '--durability <policy>',
    "MASTER_SYNC,REPLICA_SYNC,ACKS, as in SYNC,NO_SYNC,MAJORITY; by default, the store's",
  ).argParser(parseDurability);

export function clientOptionsOf(flags: ClientFlags): ClientOptions {
  const { endpoint, credentials, user, ca, serverName, namespace, timeoutMs, consistency, durability } = flags;
  const password = user === undefined ? undefined : process.env.KVSTORE_PASSWORD;
  if (user !== undefined && !password) throw new Error(`Put the password of ${user} in KVSTORE_PASSWORD.`);
  const tls = ca || serverName ? { ca: ca && readFileSync(ca, 'utf8'), serverName } : undefined;
  return { endpoint, credentials, user, password, tls, namespace, timeoutMs, consistency, durability };
}

export async function withStore(flags: ClientFlags, use: (store: Store) => Promise<void>): Promise<void> {
  const { connect } = await import('../client/index.js');
  const store = connect(clientOptionsOf(flags));
  await use(store).finally(() => store.close());
}

function parseConsistency(text: string): Consistency {
  const kind = text.toLowerCase().replaceAll('_', '-');
  if (kind === 'absolute' || kind === 'none-required' || kind === 'none-required-no-master') return { kind };
  if (/^time:\d{1,9}$/.test(kind)) return { kind: 'time', lagMs: Number(kind.slice(5)), timeoutMs: CATCH_UP_MS };
  throw new InvalidArgumentError('Choose absolute, none-required, none-required-no-master or time:LAG_MS.');
}

function parseDurability(text: string): Durability {
  const parts = text.toUpperCase().split(/\s*,\s*/);
  const [masterSync, replicaSync] = parts.map((part) => SYNC_POLICIES.find((policy) => policy === part));
  const acks = ACK_POLICIES.find((policy) => policy === parts[2]);
  if (masterSync && replicaSync && acks && parts.length === 3) return { masterSync, replicaSync, acks };
  throw new InvalidArgumentError(`Give two of ${SYNC_POLICIES.join(', ')} and then one of ${ACK_POLICIES.join(', ')}.`);
}
