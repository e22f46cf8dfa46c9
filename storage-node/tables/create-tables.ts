// Puts the table layer of a node together.
import type { LayoutStatus } from '../../proto/gen/kvstore/internal/v1/control.js';
import { LayoutServiceService } from '../../proto/gen/kvstore/internal/v1/layout.js';
import {
  CatalogServiceService,
  RangeServiceService,
  StepServiceService,
  UsageServiceService,
} from '../../proto/gen/kvstore/internal/v1/table.js';
import { andThen } from '../../runtime/awaitable.js';
import type { Transport } from '../routing/transport.js';
import type { ServiceContext } from '../service-context.js';
import type { Layout } from './catalog/layout.js';
import { type Amend, catalogHandlers, editCatalog } from './coordinator/catalog-service.js';
import { Coordinator } from './coordinator/coordinator.js';
import { layoutHandlers } from './coordinator/layout-service.js';
import { operationOf } from './coordinator/operation-record.js';
import { Rebuilder } from './indexes/rebuilder.js';
import type { DdlParser } from './interfaces/ddl.js';
import type { IndexCompiler } from './interfaces/index-compiler.js';
import { LogReaders } from './log-readers.js';
import { LocalRows } from './operations/local-rows.js';
import { RawKeys } from './operations/raw-keys.js';
import { Rows } from './operations/rows.js';
import { readRange } from './operations/store-scan.js';
import { TakenIdentities } from './operations/taken-identities.js';
import { Warmer } from './operations/warmer.js';
import { Peers } from './peers.js';
import { SchemaFront } from './schema/schema-requests.js';
import { StateKeeper } from './state-keeper.js';
import { applyCatalog } from './steps/apply-catalog.js';
import { buildIndex } from './steps/build-index.js';
import { exportPartitions } from './steps/export-partitions.js';
import { PartitionPuller } from './steps/pull-partitions.js';
import { scanIdentities } from './steps/scan-identities.js';
import { sweepPartitions } from './steps/sweep-partitions.js';
import type { Tables } from './tables.js';
import { UsageTracker } from './usage/usage.js';

/** What this layer takes from those above it. */
export interface TableDependencies {
  readonly compileIndex: IndexCompiler;
  readonly parseDdl: DdlParser;
  readonly amend?: Amend;
  readonly transport: Transport;
}

export function createTables(
  services: ServiceContext,
  { compileIndex, parseDdl, amend, transport }: TableDependencies,
): Tables {
  const states = new StateKeeper(services, compileIndex);
  const peers = new Peers(services, transport);
  const base = { ...services, states, peers, readers: new LogReaders(services.clock) };
  const usage = new UsageTracker(base);
  const context = {
    ...base,
    usage,
    identities: new TakenIdentities(peers),
    warmer: new Warmer(services.shard),
  };
  const coordinator = new Coordinator(context);
  const rebuilder = new Rebuilder(context);
  const puller = new PartitionPuller(context);
  const syncCatalog = (deadlineMs: number) =>
    andThen(states.sync(deadlineMs), (state) => {
      state.checkLaidOut();
      return state.catalog;
    });

  return {
    get catalog() {
      return states.applied.catalog;
    },
    get partitionMap() {
      return states.applied.map;
    },
    onChange: (listener) => states.onChange(listener),
    syncCatalog,
    table: (name, defaultNamespace, deadlineMs) =>
      states.applied.catalog.find(name, defaultNamespace) ??
      andThen(syncCatalog(deadlineMs), (catalog) => catalog.table(name, defaultNamespace)),
    editCatalog: (request, deadlineMs, edit) =>
      editCatalog(context, coordinator, request, deadlineMs, edit).then(operationOf),
    rows: new Rows(context),
    keys: new RawKeys(context),
    schema: new SchemaFront(context, parseDdl),
    local: new LocalRows(context),
    peers,
    context: base,

    register() {
      peers.serve(LayoutServiceService, layoutHandlers(context, coordinator));
      peers.serve(CatalogServiceService, catalogHandlers(context, coordinator, parseDdl, amend));
      peers.serve(RangeServiceService, {
        readRange: (request, deadlineMs, actor) => readRange(context, request, deadlineMs, actor),
        sealsContinuations: () => ({}),
      });
      peers.serve(UsageServiceService, { reportUsage: (request) => usage.report(request) });
      peers.serve(StepServiceService, {
        applyCatalog: (request, deadlineMs) => applyCatalog(context, request, deadlineMs),
        buildIndex: (request, deadlineMs) => buildIndex(context, request, deadlineMs),
        pullPartitions: (request, deadlineMs) => puller.pull(request, deadlineMs),
        exportPartitions: (request, deadlineMs) => exportPartitions(context, request, deadlineMs),
        sweepPartitions: (request, deadlineMs) => sweepPartitions(context, request, deadlineMs),
        scanIdentities: (request, deadlineMs) => scanIdentities(context, request, deadlineMs),
      });
    },

    layoutStatus: () => layoutStatusOf(states.applied.catalog.layout, coordinator.copiedBytes),

    async close() {
      coordinator.close();
      rebuilder.close();
      usage.close();
      peers.close();
      states.close();
    },
  };
}

function layoutStatusOf(
  { version, owners, shards, move, retired = [] }: Layout,
  copiedBytes: number,
): LayoutStatus | undefined {
  if (version === 0) return undefined;
  const owned: Record<number, number> = Object.fromEntries(shards.map((shard) => [shard, 0]));
  for (const owner of owners) owned[owner] = (owned[owner] ?? 0) + 1;
  const pastEpochs: Record<number, number> = {};
  for (const { shard, epoch } of retired) pastEpochs[shard] = Math.max(epoch, pastEpochs[shard] ?? 0);
  return {
    version,
    pastEpochs,
    partitions: owners.length,
    owned,
    move: move && { fromShard: move.from, toShard: move.to, partitions: move.partitions.length, copiedBytes },
  };
}
