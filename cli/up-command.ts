// `kvstore up`: a whole store on this machine, run by the operator's own control loop.
import { existsSync } from 'node:fs';
import { resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { Command } from 'commander';
import { DEFAULT_ENDPOINT } from '../client/endpoint.js';
import { messageOf } from '../model/errors.js';
import { LIMITS } from '../model/limits.js';
import type { KVStoreStatus } from '../operator/api/kvstore-status.js';
import { CLIENT_PORT, HTTP_PORT, MAX_REPLICAS, SECURITY_FOLDER } from '../operator/api/names.js';
import type { LocalFiles, LocalStore } from '../operator/local/local-store.js';
import { insecureOption, refuseOpenExposure } from './listening.js';
import { wholeNumber } from './options.js';

/** What happens in an ordinary start is of no interest. A start that takes longer than this is narrated. */
const QUIET_START_MS = 8000;

interface Flags {
  shards?: number;
  replicas?: number;
  host: string;
  port: number;
  httpPort?: number;
  secure?: true;
  insecure?: true;
  data: string;
  file?: string;
}

export function register(program: Command): void {
  const port = wholeNumber(0, 65_535);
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
    .option('--port <port>', 'the port for clients; 0 picks a free one', port, CLIENT_PORT)
    .option(
      '--http-port <port>',
      `the port for Oracle's NoSQL SDKs; 0 picks a free one (default: ${HTTP_PORT}, or 0 with --port 0)`,
      port,
    )
    .option('--data <dir>', 'where the data is kept', '.kvstore')
    .option('-f, --file <store.yaml>', 'take the spec from a KVStore manifest')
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
  const [{ startLocalStore }, files, spec] = await Promise.all([
    import('../operator/local/local-store.js'),
    localFiles(),
    flags.file === undefined ? undefined : readSpec(flags.file),
  ]);
  const narrator = new Narrator();
  const store = await startLocalStore({
    directory: flags.data,
    host: flags.host,
    port: flags.port,
    httpPort: flags.httpPort ?? (flags.port === 0 ? 0 : HTTP_PORT),
    // Whoever moves one port aside is running stores side by side, and may have no use for the other.
    anyHttpPort: flags.httpPort === undefined && flags.port !== CLIENT_PORT,
    secure,
    files,
    spec,
    shards: flags.shards,
    replicationFactor: flags.replicas,
    program: [process.execPath, fileURLToPath(new URL('main.js', import.meta.url))],
    onEvent: ({ message }) => narrator.say(message),
    onStatus: (status) => narrator.observe(status),
  });
  void narrator.ready.then(() => process.stdout.write(welcome(store, flags.data)));
  await interrupted;
  await store.stop();
}

async function readSpec(path: string) {
  const [{ readStoreFile }, { parseSettings }] = await Promise.all([
    import('../operator/local/store-file.js'),
    import('../storage-node/engine/settings/settings.js'),
  ]);
  const spec = await readStoreFile(path);
  try {
    parseSettings(Object.fromEntries(Object.entries(spec.engine ?? {}).map(([name, value]) => [name, String(value)])));
  } catch (error) {
    throw new Error(`${path}: spec.engine: ${messageOf(error)}`);
  }
  return spec;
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

/** Tells the user on standard error what the operator does, and what needs attention. */
class Narrator {
  readonly ready: Promise<void>;
  #becameReady = () => {};
  #quiet = true;
  #concern: string | undefined;

  constructor() {
    // The store does not depend on anyone reading along.
    process.stderr.on('error', () => {});
    this.ready = new Promise((done) => (this.#becameReady = done));
    setTimeout(() => {
      if (!this.#quiet) return;
      this.#quiet = false;
      this.say(this.#concern ?? 'Still starting.');
    }, QUIET_START_MS).unref();
  }

  say(message: string): void {
    if (!this.#quiet) process.stderr.write(`${new Date().toTimeString().slice(0, 8)} ${message}\n`);
  }

  observe({ conditions }: KVStoreStatus): void {
    const holding = conditions.filter(({ status }) => status === 'True');
    const concern = conditions.find(
      ({ type, status, reason }) => (type === 'Degraded' && status === 'True') || reason === 'Hibernating',
    )?.message;
    if (concern !== this.#concern) this.say(concern ?? 'Nothing needs attention now.');
    this.#concern = concern;
    if (holding.length !== 1 || holding[0]?.type !== 'Ready') return;
    this.#quiet = false;
    this.#becameReady();
  }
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
