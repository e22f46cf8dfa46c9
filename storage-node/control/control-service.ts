// ControlService and RestoreService over gRPC.
import type { handleUnaryCall, Server } from '@grpc/grpc-js';
import { grpcStatusOf, KVStoreError, messageOf } from '../../model/errors.js';
import { type RestoreServiceServer, RestoreServiceService } from '../../proto/gen/kvstore/internal/v1/backup.js';
import { type ControlServiceServer, ControlServiceService } from '../../proto/gen/kvstore/internal/v1/control.js';
import type { Restorer } from '../backup/restore/restorer.js';
import { fromEngine } from '../replication/refusals.js';
import type { ManagedNode } from './managed-node.js';

function toStatus(thrown: unknown) {
  const error = fromEngine(thrown);
  return { code: grpcStatusOf(error instanceof KVStoreError ? error.code : 'INTERNAL'), details: messageOf(error) };
}

function unary<Request, Response>(handle: (request: Request) => Promise<Response>): handleUnaryCall<Request, Response> {
  return (call, callback) => {
    handle(call.request).then(
      (response) => callback(null, response),
      (error) => callback(toStatus(error)),
    );
  };
}

export function serveControl(server: Server, node: ManagedNode): void {
  const service: ControlServiceServer = {
    watch(call) {
      try {
        // An operator that has stopped reading is owed only the latest status, which the next heartbeat brings.
        const cancel = node.watch(call.request, (status) => call.writableNeedDrain || call.write({ status }));
        call.on('close', cancel).on('cancelled', cancel);
      } catch (error) {
        call.emit('error', toStatus(error));
      }
    },
    fence: unary((request) => node.fence(request)),
    configure: unary((request) => node.configure(request).then(() => ({}))),
    drain: unary((request) => node.drain(request).then(() => ({}))),
    compare: unary((request) => node.compare(request).then(() => ({}))),
    inform: unary((request) => node.inform(request)),
  };
  server.addService(ControlServiceService, service);
}

export function serveRestore(server: Server, restorer: Restorer): void {
  const service: RestoreServiceServer = {
    planRestore: unary((request) => restorer.plan(request)),
    restore: unary((request) => restorer.start(request).then(() => ({}))),
  };
  server.addService(RestoreServiceService, service);
}
