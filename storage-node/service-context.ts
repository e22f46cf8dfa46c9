// What a node process hands to the layers that serve requests, and what it needs back from them.
import type { Server as HttpServer } from 'node:http';
import type { Server, ServerInterceptor, ServerOptions } from '@grpc/grpc-js';
import type { Registry } from 'prom-client';
import type { LayoutStatus, Target, Topology } from '../proto/gen/kvstore/internal/v1/control.js';
import type { BackupStatus } from '../proto/gen/kvstore/v1/backup.js';
import type { Cancel, Clock } from '../runtime/clock.js';
import type { Dial } from '../rpc/dial.js';
import type { Logger } from '../runtime/logger.js';
import type { MemoryBudget } from '../runtime/memory-budget.js';
import type { Random } from '../runtime/random.js';
import type { TurnBudget } from '../runtime/turn-budget.js';
import type { Disk } from './engine/disk/disk.js';
import type { Shard } from './replication/shard.js';
import type { NodeTls } from './security/node-tls.js';

/** Where the store's nodes are, as the operator last said. A hint: it may be out of date. */
export interface TopologyView {
  readonly current: Topology;
  onChange(listener: () => void): Cancel;
}

export interface Secured {
  /** The DNS name in the nodes' certificates. */
  readonly storeName: string;
  readonly adminPasswordFile: string;
  /** Reaches other nodes over mutual TLS. */
  readonly dial: Dial;
}

/** The node's own directory, for files that no later process needs. */
export interface Volume {
  readonly disk: Disk;
  readonly directory: string;
  /** What the log keeps free on a disk of this size. */
  reserveBytes(totalBytes: number): number;
}

export interface ServiceContext {
  readonly self: Target;
  readonly shard: Shard;
  readonly volume: Volume;
  readonly topology: TopologyView;
  readonly clock: Clock;
  readonly random: Random;
  readonly logger: Logger;
  readonly metrics: Registry;
  readonly memory: MemoryBudget;
  /** How much of `memory` reads and unread replies may have. They reserve here first, and then there. */
  readonly replyMemory: MemoryBudget;
  readonly turns: TurnBudget;
  /** Absent on an open store. */
  readonly secure?: Secured | undefined;
}

export interface Services {
  /** What to make the two servers with. More interceptors may follow these. */
  readonly serverOptions: Record<'clients' | 'peers', ServerOptions & { interceptors: ServerInterceptor[] }>;
  /** Adds the public services to `clients`, and those for other nodes and the operator to `peers`. */
  register(servers: { clients: Server; peers: Server }): void;
  /** For Oracle's SDKs. It does not listen yet. */
  createHttpServer(tls: NodeTls | undefined): HttpServer;
  backupStatus(): BackupStatus | undefined;
  layoutStatus(): LayoutStatus | undefined;
  /** Says that `close` will soon be called. */
  announceStop(): void;
  /**
   * Finishes the requests under way, sends clients elsewhere, has the last writes archived and stops background work.
   * Gives a warning if they could not be archived.
   */
  close(): Promise<string | undefined>;
}
