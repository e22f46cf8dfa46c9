// ReplicationService over gRPC: both ends of the stream between a master and a replica.
import type { Server } from '@grpc/grpc-js';
import {
  FeedRequest,
  type FeedResponse,
  ReplicationServiceClient,
  type ReplicationServiceServer,
  ReplicationServiceService,
} from '../../proto/gen/kvstore/internal/v1/replication.js';
import { type Dial, plainDial } from '../../rpc/dial.js';
import { ProtoWriter } from '../../rpc/proto-writer.js';
import type { FeedTransport, Link, LinkListener } from '../replication/transport.js';

const writer = new ProtoWriter();
const encodeRequest = (request: FeedRequest) => writer.message(FeedRequest, request).finish();

export function grpcFeedTransport(dial: Dial = plainDial): FeedTransport {
  return {
    connect(address, listener) {
      // A channel for each stream: a retry then waits on no backoff and shares no dead connection.
      const client = dial(ReplicationServiceClient, address);
      const { path, responseDeserialize } = ReplicationServiceService.feed;
      const call = client.makeBidiStreamRequest(path, encodeRequest, responseDeserialize);
      let open = true;
      const close = () => {
        if (!open) return;
        open = false;
        call.cancel();
        client.close();
      };
      const ended = () => {
        if (!open) return;
        close();
        listener.closed();
      };
      call.on('data', (message: FeedResponse) => open && listener.message(message));
      call.on('error', ended).on('end', ended);
      return { send: (message) => open && call.write(message), close };
    },
  };
}

export function serveFeed(server: Server, accept: (link: Link<FeedResponse>) => LinkListener<FeedRequest>): void {
  const service: ReplicationServiceServer = {
    feed(call) {
      let open = true;
      const close = () => {
        if (open) call.end();
        open = false;
      };
      const listener = accept({ send: (message) => open && call.write(message), close });
      const ended = () => {
        if (!open) return;
        close();
        listener.closed();
      };
      call.on('data', (message: FeedRequest) => open && listener.message(message));
      call.on('error', ended).on('end', ended).on('cancelled', ended);
    },
  };
  server.addService(ReplicationServiceService, service);
}
