// `kvstore node`: one storage node. The operator and `kvstore up` start these; users rarely do.
import { setFlagsFromString } from 'node:v8';
import { type Command, InvalidArgumentError } from 'commander';
import type { NodeOptions } from '../storage-node/node.js';
import { insecureOption, refuseOpenExposure } from './listening.js';
import { MAX_MEMORY_MIB, portNumber, wholeNumber } from './options.js';

interface Flags {
  data: string;
  storeUid: string;
  shard: number;
  name: string;
  host: string;
  port: number;
  peerPort: number;
  httpPort?: number;
  metricsPort?: number;
  adoptFrom?: string;
  memoryMib?: number;
  setting?: Record<string, string>;
  tlsDir?: string;
  tlsName?: string;
  adminPasswordFile?: string;
  insecure?: true;
  exitWithStdin?: true;
}

function addSetting(text: string, settings: Flags['setting']): Flags['setting'] {
  const split = text.indexOf('=');
  if (split < 1) throw new InvalidArgumentError('Write it as name=value.');
  return { ...settings, [text.slice(0, split)]: text.slice(split + 1) };
}

export function register(program: Command): void {
  program
    .command('node')
    .description('run one storage node (what the container image runs)')
    .requiredOption('--data <dir>', 'the data directory')
    .requiredOption('--store-uid <uid>', 'the store that this node belongs to')
    .requiredOption('--shard <number>', 'its shard, from 0', wholeNumber(0, 65_535))
    .requiredOption('--name <name>', 'its name within the store')
    .option('--host <address>', 'the address to listen on', '127.0.0.1')
    .option('--port <port>', 'the port for clients; 0 picks a free one', portNumber, 5088)
    .option('--peer-port <port>', 'the port for other nodes and the operator', portNumber, 5090)
    .option('--http-port <port>', "serve Oracle's NoSQL SDKs; 0 picks a free one", portNumber)
    .option('--metrics-port <port>', 'serve /metrics, /healthz and /readyz', portNumber)
    .option('--adopt-from <uid>', 'take over the data if it belongs to this other store')
    .option(
      '--memory-mib <count>',
      'use no more memory than this (default: all that its container has)',
      wholeNumber(1, MAX_MEMORY_MIB),
    )
    .option('--setting <name=value>', 'an engine setting; may be repeated', addSetting)
    .option('--tls-dir <dir>', 'be secure, with the tls.crt, tls.key and ca.crt in this folder')
    .option('--tls-name <name>', "the DNS name in the certificates of this store's nodes")
    .option('--admin-password-file <file>', 'holds the password of the user admin')
    .addOption(insecureOption().conflicts(['tlsDir', 'tlsName', 'adminPasswordFile']))
    .option('--exit-with-stdin', 'stop when standard input closes')
    .action(run);
}

function securityOf({ tlsDir, tlsName, adminPasswordFile, insecure, host }: Flags): NodeOptions['security'] {
  if (tlsDir && tlsName && adminPasswordFile) return { tlsDirectory: tlsDir, storeName: tlsName, adminPasswordFile };
  const all = '--tls-dir, --tls-name and --admin-password-file';
  if ((tlsDir ?? tlsName ?? adminPasswordFile) !== undefined) throw new Error(`A secure node needs all of ${all}.`);
  if (!insecure) refuseOpenExposure(host, all);
  return undefined;
}

/** A node has a small heap and passes many bytes through short-lived buffers, which is not what V8 expects. */
function tuneRuntime(): void {
  // Fewer, larger allocations behind the small buffers.
  Buffer.poolSize = 64 * 1024;
  // Buffers count against the heap's limit, so with the default growth a full collection comes twice a second.
  setFlagsFromString('--heap-growing-percent=300');
}

async function run(flags: Flags): Promise<void> {
  const security = securityOf(flags);
  tuneRuntime();
  const [{ startNode }, { createLogger }] = await Promise.all([
    import('../storage-node/node.js'),
    import('../runtime/logger.js'),
  ]);
  const { storeUid, shard, name } = flags;
  const logger = createLogger({ node: name, shard });
  const onFatal = (error: unknown) => {
    logger.fatal({ err: error }, 'Stopping at once');
    // An orderly exit waits for the threads that do I/O, and one may be stuck on the disk that just failed.
    process.kill(process.pid, 'SIGKILL');
    // The first process of a container ignores its own signals.
    process.exit(1);
  };
  const node = await startNode({
    self: { storeUid, shard, name },
    directory: flags.data,
    host: flags.host,
    port: flags.port,
    peerPort: flags.peerPort,
    httpPort: flags.httpPort,
    metricsPort: flags.metricsPort,
    adoptFrom: flags.adoptFrom,
    memoryBytes: flags.memoryMib && flags.memoryMib * 2 ** 20,
    settings: flags.setting ?? {},
    security,
    logger,
    onFatal,
  });

  let stopping = false;
  const stop = (handOver: boolean) => {
    if (stopping) return;
    stopping = true;
    node.stop({ handOver }).then((warning) => {
      if (warning) console.log(JSON.stringify({ warning }));
      process.exit(0);
    }, onFatal);
  };
  process.on('SIGTERM', () => stop(true)).on('SIGINT', () => stop(false));
  if (flags.exitWithStdin) process.stdin.on('end', () => stop(false)).resume();
  const { clientAddress, peerAddress, httpAddress } = node;
  console.log(JSON.stringify({ clientAddress, peerAddress, httpAddress }));
}
