// Puts a node's table layer, SQL and request layer together, and serves them.
import { GRPC_OPTIONS, WINDOW_BYTES } from '../../rpc/channel-options.js';
import { StoreServiceService } from '../../proto/gen/kvstore/v1/store.js';
import { Regions } from '../regions/regions.js';
import { Backups } from '../backup/backups.js';
import { GrpcTransport } from '../routing/grpc/grpc-transport.js';
import { AccountDraft } from '../security/account-draft.js';
import { Security } from '../security/security.js';
import { parseSystemStatement } from '../security/statements.js';
import type { ServiceContext, Services } from '../service-context.js';
import { parseDdl } from '../sql/ddl/parse-ddl.js';
import { createSql } from '../sql/create-sql.js';
import { compileIndex } from '../sql/indexes/compile-index.js';
import { Summarizer } from '../sql/summarize.js';
import { serveLogBounds } from '../streams/positions.js';
import { createTables } from '../tables/create-tables.js';
import { backupHandlers } from './backup-handlers.js';
import { budgetCalls } from './grpc/call-memory.js';
import { serveHealth, serveReflection } from './grpc/standard-services.js';
import { StoreService } from './grpc/store-service.js';
import { StreamService } from './grpc/stream-service.js';
import { HttpService } from './http/http-service.js';
import { keyHandlers } from './key-handlers.js';
import { loginHandlers } from './login-handlers.js';
import { queryHandlers, querySourceOf } from './query-handlers.js';
import { regionHandlers } from './region-handlers.js';
import { RequestLayer } from './request-layer.js';
import { rowHandlers } from './row-handlers.js';
import { schemaHandlers } from './schema-handlers.js';
import { storeHandlers } from './store-handlers.js';
import { streamHandlers } from './stream-handlers.js';

const isForwarded = (path: string) => path === StoreServiceService.multiplex.path;

export function createServices(context: ServiceContext): Services {
  const transport = new GrpcTransport(context.clock, context.secure?.dial);
  const tables = createTables(context, {
    transport,
    compileIndex,
    parseDdl,
    amend: (draft, ddl, request) => new AccountDraft(draft).follow(ddl, request),
  });
  const sql = createSql(context, tables);
  const summarizer = new Summarizer();
  const security = new Security(context, tables, {
    query: (request) => summarizer.summarize(querySourceOf(request)),
    system: (statement) => parseSystemStatement(statement, parseDdl),
  });
  const regions = new Regions(tables);
  const backups = new Backups(tables);
  const handlers = {
    ...backupHandlers(backups),
    ...loginHandlers(security),
    ...rowHandlers(tables),
    ...keyHandlers(tables),
    ...queryHandlers(sql),
    ...schemaHandlers(tables, security, context.clock),
    ...storeHandlers(context, tables),
    ...streamHandlers(tables.context, security.guard),
    ...regionHandlers(tables, regions, security.guard),
  };
  const requests = new RequestLayer(context, tables, handlers, security.guard);
  const service = new StoreService(context, requests);
  const subscribers = new StreamService(requests, context.clock);
  const http = new HttpService({ requests, summarizer, clock: context.clock, turns: context.turns }, context.logger);
  let stopTakingCalls = () => {};

  return {
    serverOptions: {
      clients: {
        ...GRPC_OPTIONS,
        'grpc-node.flow_control_window': WINDOW_BYTES,
        interceptors: [budgetCalls(requests, context.clock, () => true)],
      },
      // Replication must never wait for the memory of the writes that wait for it.
      peers: { ...GRPC_OPTIONS, interceptors: [budgetCalls(requests, context.clock, isForwarded)] },
    },
    register({ clients, peers }) {
      service.serveUnary(clients);
      service.serveStream(clients, 'client');
      service.serveStream(peers, 'peer');
      subscribers.serve(clients);
      transport.serveOn(peers);
      tables.register();
      serveLogBounds(tables.context);
      regions.register();
      backups.register();
      sql.register();
      security.register();
      serveReflection(clients);
      const setServing = serveHealth(clients);
      const stopWatching = tables.onChange(() => setServing(tables.partitionMap.owners.length > 0));
      stopTakingCalls = () => {
        stopWatching();
        setServing(false);
        // Clients are told to connect elsewhere, and calls that were already on their way are still served.
        clients.tryShutdown(() => {});
      };
    },
    createHttpServer: (tls) => http.createServer(tls),
    backupStatus: () => backups.status(),
    layoutStatus: () => tables.layoutStatus(),
    announceStop: () => backups.announceStop(),
    async close() {
      stopTakingCalls();
      service.close();
      subscribers.close();
      regions.close();
      http.close();
      await requests.close();
      const warning = await backups.archiveLast();
      security.close();
      backups.close();
      sql.close();
      await tables.close();
      return warning;
    },
  };
}
