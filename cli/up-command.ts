// `kvstore up`: a whole store on this machine, run by the operator's own control loop.
import { existsSync } from 'node:fs';
import { resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { Command } from 'commander';
import { DEFAULT_ENDPOINT } from '../rpc/endpoint.js';
import { messageOf } from '../model/errors.js';
import { LIMITS } from '../model/limits.js';
import { CLIENT_PORT, HTTP_PORT, MAX_REPLICAS, SECURITY_FOLDER } from '../operator/api/names.js';
import type { LocalFiles } from '../operator/local/local-files.js';
import type { LocalStore } from '../operator/local/local-store.js';
import { keyFileOption } from './backup/key-option.js';
import { insecureOption, isLoopback, refuseOpenExposure } from './listening.js';
import { encodingOption, MAX_MEMORY_MIB, once, portNumber, wholeNumber } from './options.js';
import type { SpecFlags } from './up/wanted.js';

interface Flags extends SpecFlags {
  host: string;
  port: number;
  httpPort?: number;
  memoryMib?: number;
  secure?: true;
  insecure?: true;
}

export function register(program: Command): void {
  program
    .command('up')
    .description('run a store on this machine, until it is interrupted')
    .option('--shards <count>', 'how many shards (default: 2, or as many as before)', wholeNumber(1, LIMITS.shards))
    .option(
      '--replicas <count>',
      'how many copies of each (default: 3, or as many as before)',
      wholeNumber(1, MAX_REPLICAS),
    )
    .option('--host <address>', 'the address to listen on for clients', '127.0.0.1')
    .option('--port <port>', 'the port for clients; 0 picks a free one', portNumber, CLIENT_PORT)
    .option(
      '--http-port <port>',
      `the port for Oracle's NoSQL SDKs; 0 picks a free one (default: ${HTTP_PORT}, or 0 with --port 0)`,
      portNumber,
    )
    .option('--data <dir>', 'where the data is kept', '.kvstore')
    .option(
      '--memory-mib <count>',
      "the memory that the nodes divide among them (default: three quarters of the machine's)",
      wholeNumber(1, MAX_MEMORY_MIB),
    )
    .option('-f, --file <store.yaml>', 'take the spec from a KVStore manifest', once)
    .addOption(encodingOption())
    .option('--restore <dest>', 'start a new store from the backups in this directory or s3:// URL')
    .option('--to <time>', 'with --restore: the time to go back to (default: the latest there is)')
    .option('--backup <name>', 'with --restore: the backup to start from')
    .addOption(keyFileOption('the key to encrypt backups with, and to read those of --restore with'))
    .option('--secure', 'require TLS and logins, now and whenever this data is used again')
    .addOption(insecureOption().conflicts('secure'))
    .action(run);
}

async function run(flags: Flags): Promise<void> {
  const secure = flags.secure ?? (!flags.insecure && existsSync(resolve(flags.data, SECURITY_FOLDER)));
  if (!secure && !flags.insecure) refuseOpenExposure(flags.host, '--secure');
  const interrupted = new Promise<void>((done) => {
    for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => done());
  });
  const [{ startLocalStore }, { Narrator }, files, wanted] = await Promise.all([
    import('../operator/local/local-store.js'),
    import('./up/narrator.js'),
    localFiles(),
    import('./up/wanted.js').then(({ readWanted }) => readWanted(flags)),
  ]);
  const narrator = new Narrator();
  const store = await startLocalStore({
    ...wanted,
    host: flags.host,
    port: flags.port,
    httpPort: flags.httpPort ?? (flags.port === 0 ? 0 : HTTP_PORT),
    // Whoever moves one port aside is running stores side by side, and may have no use for the other.
    anyHttpPort: flags.httpPort === undefined && flags.port !== CLIENT_PORT,
    secure,
    files,
    memoryBytes: flags.memoryMib && flags.memoryMib * 2 ** 20,
    program: [process.execPath, fileURLToPath(new URL('main.js', import.meta.url))],
    nodeEnvironment: {
      // Clients may name any directory for a backup, unless they could be anyone on the network.
      ...((secure || isLoopback(flags.host)) && { KVSTORE_BACKUP_ANYWHERE: '1' }),
      ...(flags.keyFile && { KVSTORE_BACKUP_KEY_FILE: flags.keyFile }),
    },
    onEvent: ({ reason, message }) => narrator.say(message, reason === 'Restoring' || reason === 'Restored'),
    onStatus: (status) => narrator.observe(status),
  });
  let isReady = false;
  void narrator.ready.then(() => {
    isReady = true;
    process.stdout.write(welcome(store, flags.data));
  });
  await Promise.race([interrupted, narrator.failed]).finally(async () => {
    const warning = await store.stop();
    if (warning) narrator.say(warning, true);
  });
  if (!isReady)
    throw new Error('Interrupted before the store was ready. It goes on from there when it is next started.');
}

async function localFiles(): Promise<LocalFiles> {
  const [{ systemDisk }, { readWholeFile, replaceFile }, { EngineError }] = await Promise.all([
    import('../storage-node/engine/disk/system-disk.js'),
    import('../storage-node/engine/disk/disk.js'),
    import('../storage-node/engine/errors.js'),
  ]);
  return {
    async lock(directory) {
      try {
        await systemDisk.makeDirectory(resolve(directory));
        return await systemDisk.lock(directory);
      } catch (error) {
        const inUse = error instanceof EngineError && error.code === 'LOCKED';
        const why = inUse ? 'is in use by another process' : `cannot be used (${messageOf(error)})`;
        throw new Error(`The data directory ${directory} ${why}. Choose another with --data.`);
      }
    },
    read: (path) => readWholeFile(systemDisk, path),
    replace: (path, contents) => replaceFile(systemDisk, path, contents),
  };
}

function welcome({ endpoint, httpEndpoint, spec, credentials }: LocalStore, directory: string): string {
  const kvstore = process.env.npm_command ? 'npx kvstore' : 'kvstore';
  const lines = [
    `ready ${endpoint} (http: ${httpEndpoint}, shards: ${spec.shards}, replicas of each: ${spec.replicationFactor}, data: ${directory})`,
    '',
    'Try, in another terminal:',
    ...(credentials ? [`  export KVSTORE_CREDENTIALS='${credentials.replaceAll("'", "'\\''")}'`] : []),
    ...(endpoint === DEFAULT_ENDPOINT || credentials ? [] : [`  export KVSTORE_ENDPOINT=${endpoint}`]),
    `  ${kvstore} sql -e "CREATE TABLE users (id INTEGER, name STRING, PRIMARY KEY (id))"`,
    `  ${kvstore} sql -e "INSERT INTO users VALUES (1, 'Ada')"`,
    `  ${kvstore} sql -e "SELECT * FROM users"`,
    `  ${kvstore} status`,
    '',
    'Ctrl-C stops the store. Its data stays.',
  ];
  return `${lines.join('\n')}\n`;
}
