// Assembles a storage node on the real disk, clock and network.
import { once } from 'node:events';
import type { Server as HttpServer } from 'node:http';
import { type AddressInfo, isIPv6 } from 'node:net';
import { logVerbosity, Server, ServerCredentials, setLogVerbosity } from '@grpc/grpc-js';
import { Registry } from 'prom-client';
import { messageOf } from '../model/errors.js';
import type { Target } from '../proto/gen/kvstore/internal/v1/control.js';
import { sleep, systemClock as clock } from '../runtime/clock.js';
import type { Logger } from '../runtime/logger.js';
import { threadsForReads } from '../runtime/node-process.js';
import { systemRandom as random } from '../runtime/random.js';
import { createServices } from './api/services.js';
import { Restorer } from './backup/restore/restorer.js';
import { serveControl, serveRestore } from './control/control-service.js';
import { grpcFeedTransport, serveFeed } from './control/feed-service.js';
import { ManagedNode } from './control/managed-node.js';
import { createMonitoringServer } from './control/monitoring.js';
import { systemDisk as disk, readLane } from './engine/disk/system-disk.js';
import { budgetsOf, keepToPlan, planOwnMemory } from './memory-plan.js';
import { DEFAULT_LIMITS } from './replication/limits.js';
import { readAdminPassword } from './security/admin-keeper.js';
import { createAudit } from './security/audit.js';
import { NodeTls } from './security/node-tls.js';
import { peerGate } from './security/peer-gate.js';
import type { Secured } from './service-context.js';

/** How long answers already given have to leave, once the node has stopped taking requests. */
const FAREWELL_MS = 200;

export interface NodeOptions {
  readonly self: Target;
  readonly directory: string;
  readonly host: string;
  readonly port: number;
  readonly peerPort: number;
  readonly httpPort: number | undefined;
  readonly metricsPort: number | undefined;
  readonly adoptFrom: string | undefined;
  readonly settings: Readonly<Record<string, string>>;
  /** The most that the process may use, if that is less than its container or machine has. */
  readonly memoryBytes?: number | undefined;
  /** Absent for an open store. */
  readonly security: (Omit<Secured, 'dial'> & { readonly tlsDirectory: string }) | undefined;
  readonly logger: Logger;
  readonly onFatal: (error: unknown) => void;
}

export interface RunningNode {
  readonly clientAddress: string;
  readonly peerAddress: string;
  readonly httpAddress: string | undefined;
  /** Gives a warning for whoever stopped it, if there is one. */
  stop(options: { handOver: boolean }): Promise<string | undefined>;
}

/** Resolves once the node listens. Its data may still be recovering. */
export async function startNode(options: NodeOptions): Promise<RunningNode> {
  const { self, directory, host, logger, security } = options;
  // The library would print its own account of a port in use beside ours.
  if (!process.env.GRPC_VERBOSITY) setLogVerbosity(logVerbosity.NONE);
  readLane.width = threadsForReads();
  if (security) await readAdminPassword(security.adminPasswordFile);
  const tls = security && (await NodeTls.load(security.tlsDirectory, security.storeName));
  const secure = security && tls && { ...security, dial: tls.dial };
  const stopRenewing = tls?.keepRenewed(clock, logger);
  const context = {
    self,
    clock,
    logger,
    transport: grpcFeedTransport(tls?.dial),
    limits: DEFAULT_LIMITS,
  };
  const node = new ManagedNode(context, { ...options, disk, random });
  await node.claim();

  const plan = planOwnMemory(options.memoryBytes);
  const budgets = budgetsOf(clock, plan.workBytes);
  const stopKeeping = keepToPlan(plan, { ...budgets, clock }, (bytes) => node.data.store?.limitCache(bytes));
  const metrics = new Registry();
  metrics.setDefaultLabels({ shard: String(self.shard) });
  const services = createServices({
    self,
    shard: node.shard,
    volume: node.data.volume,
    topology: node.briefing,
    clock,
    random,
    logger,
    metrics,
    ...budgets,
    secure,
  });
  node.layoutStatus = () => services.layoutStatus();
  const restorer = new Restorer(context, node.data, () => node.briefing.settings);
  node.backupStatus = () => ({ backup: services.backupStatus(), restore: restorer.status });

  const { clients, peers } = services.serverOptions;
  const interceptors = [...peers.interceptors, ...(secure ? [peerGate(secure.storeName, createAudit(logger))] : [])];
  const servers = { clients: new Server(clients), peers: new Server({ ...peers, interceptors }) };
  services.register(servers);
  serveControl(servers.peers, node);
  serveRestore(servers.peers, restorer);
  serveFeed(servers.peers, (link) => node.shard.accept(link));
  node.open().catch(options.onFatal);
  const clientAddress = await bind(servers.clients, host, options.port, tls?.clients);
  const peerAddress = await bind(servers.peers, host, options.peerPort, tls?.peers);
  const http = options.httpPort === undefined ? undefined : services.createHttpServer(tls);
  const httpAddress = http && (await listen(http, host, options.httpPort));

  const { metricsPort } = options;
  const monitoring =
    metricsPort === undefined ? undefined : createMonitoringServer(metrics, node, () => disk.space(directory));
  if (monitoring) await once(monitoring.listen(metricsPort, host), 'listening');

  return {
    clientAddress,
    peerAddress,
    httpAddress,
    async stop({ handOver }) {
      services.announceStop();
      if (handOver) await node.announceStop();
      restorer.stop();
      const warning = await services.close();
      const drained = new Promise((resolve) => servers.clients.tryShutdown(resolve));
      await Promise.all([Promise.race([drained, sleep(clock, FAREWELL_MS)]), node.close()]);
      servers.clients.forceShutdown();
      servers.peers.forceShutdown();
      http?.closeAllConnections();
      monitoring?.close();
      stopRenewing?.();
      stopKeeping();
      return warning;
    },
  };
}

const addressOf = (host: string, port: number) => `${isIPv6(host) ? `[${host}]` : host}:${port}`;

function cannotListen(host: string, port: number, error: unknown): Error {
  const why = messageOf(error).includes('EADDRINUSE') ? 'the port is in use' : messageOf(error);
  return new Error(`Cannot listen on ${addressOf(host, port)}: ${why}.`);
}

async function listen(server: HttpServer, host: string, port = 0): Promise<string> {
  await once(server.listen(port, host), 'listening').catch((error: unknown) => {
    throw cannotListen(host, port, error);
  });
  return addressOf(host, (server.address() as AddressInfo).port);
}

function bind(
  server: Server,
  host: string,
  port: number,
  credentials = ServerCredentials.createInsecure(),
): Promise<string> {
  return new Promise((resolve, reject) => {
    server.bindAsync(addressOf(host, port), credentials, (error, boundPort) =>
      error ? reject(cannotListen(host, port, error)) : resolve(addressOf(host, boundPort)),
    );
  });
}
