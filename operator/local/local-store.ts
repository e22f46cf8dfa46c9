// A whole store on this machine: the control loop, the local platform and the public ports, over one directory.
import { writeSync } from 'node:fs';
import { join } from 'node:path';
import { pino } from 'pino';
import { systemClock } from '../../runtime/clock.js';
import type { KVStoreSpec } from '../api/kvstore.js';
import type { KVStoreStatus } from '../api/kvstore-status.js';
import { ControlLoop } from '../control/control-loop.js';
import { GrpcNodeTransport } from '../control/grpc-transport.js';
import type { Member, PlatformView } from '../plan/view.js';
import type { LocalFiles } from './local-files.js';
import { LocalPlatform, type LocalPlatformOptions } from './local-platform.js';
import { LocalSecurity } from './local-security.js';
import { nextState, type Wanted } from './next-state.js';
import { PublicPort } from './public-port.js';
import { decodeState, encodeState, type LocalState, STATE_FILE } from './state-file.js';

export interface LocalStoreOptions
  extends Wanted,
    Pick<LocalPlatformOptions, 'program' | 'memoryBytes' | 'nodeEnvironment' | 'onEvent'> {
  readonly host?: string;
  readonly port: number;
  readonly httpPort: number;
  /** Take a free port if `httpPort` cannot be had. */
  readonly anyHttpPort?: boolean;
  readonly secure?: boolean;
  readonly files: LocalFiles;
  readonly onStatus: (status: KVStoreStatus) => void;
}

export interface LocalStore {
  readonly endpoint: string;
  readonly httpEndpoint: string;
  readonly spec: KVStoreSpec;
  /** The folder with which a client logs in as the administrator. Absent if the store is open. */
  readonly credentials: string | undefined;
  /** Gives a warning if the last writes could not be archived. */
  stop(): Promise<string | undefined>;
}

export async function startLocalStore(options: LocalStoreOptions): Promise<LocalStore> {
  const { directory, files, onStatus } = options;
  const path = join(directory, STATE_FILE);
  const save = (state: LocalState) => files.replace(path, encodeState(state));
  const port = await PublicPort.listen(options.port, '--port', options.host);
  const httpPort = await listenForHttp(options).catch((error) => {
    port.close();
    throw error;
  });
  const closePorts = () => [port, httpPort].forEach((each) => each.close());
  let lock: Awaited<ReturnType<LocalFiles['lock']>> | undefined;
  try {
    lock = await files.lock(directory);
    const contents = await files.read(path);
    const before = contents && decodeState(contents, path);
    const state = await nextState(before, options);
    if (state !== before) await save(state);

    const security = options.secure ? await LocalSecurity.open(directory, port.endpoint, files) : undefined;
    const platform = new LocalPlatform({ ...options, state, save, nodeFlags: security?.nodeFlags });
    let reported: KVStoreStatus | undefined;
    platform.onChange(() => {
      const view = platform.view();
      const up = membersUp(view);
      port.route(up.flatMap(({ clientAddress }) => clientAddress ?? []));
      httpPort.route(up.flatMap(({ httpAddress }) => httpAddress ?? []));
      if (view.store.status && view.store.status !== reported) onStatus(view.store.status);
      reported = view.store.status;
    });
    let running = true;
    const { descriptor } = platform.logOf('operator');
    const write = (line: string) => running && append(descriptor, line);
    const logger = pino({ level: process.env.KVSTORE_LOG_LEVEL ?? 'info', base: null }, { write });
    const loop = new ControlLoop({
      platform,
      transport: new GrpcNodeTransport(security?.dial),
      clock: systemClock,
      logger,
    });
    const stopRenewing = security?.keepRenewed(logger);
    const stop = async () => {
      stopRenewing?.();
      running = false;
      loop.stop();
      closePorts();
      const warning = await platform.close();
      await lock?.release();
      return warning;
    };
    const endpoints = { endpoint: port.endpoint, httpEndpoint: httpPort.endpoint };
    return { ...endpoints, spec: state.spec, credentials: security?.adminFolder, stop };
  } catch (error) {
    closePorts();
    await lock?.release();
    throw error;
  }
}

function listenForHttp({ httpPort, anyHttpPort, host }: LocalStoreOptions): Promise<PublicPort> {
  const listen = (port: number) => PublicPort.listen(port, '--http-port', host);
  return anyHttpPort ? listen(httpPort).catch(() => listen(0)) : listen(httpPort);
}

function append(descriptor: number, line: string): void {
  try {
    writeSync(descriptor, line);
  } catch {
    // A full disk must not stop failover.
  }
}

function membersUp({ store, members }: PlatformView): Member[] {
  const up = new Set(
    store.status?.shards.flatMap((shard) => shard.members.flatMap(({ name, role }) => (role === 'down' ? [] : name))),
  );
  return members.filter(({ name, terminating }) => !terminating && up.has(name));
}
