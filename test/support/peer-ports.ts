// The peer port of a node in this process. `open` gives its address, once the node has said what it serves.
import { promisify } from 'node:util';
import { Server, ServerCredentials } from '@grpc/grpc-js';
import { GRPC_OPTIONS } from '../../rpc/channel-options.js';
import { GrpcTransport } from '../../storage-node/routing/grpc/grpc-transport.js';

export function loopbackPort(clock) {
  const server = new Server(GRPC_OPTIONS);
  const transport = new GrpcTransport(clock);
  transport.serveOn(server);
  const bind = promisify(server.bindAsync.bind(server));
  return {
    transport,
    open: async () => `127.0.0.1:${await bind('127.0.0.1:0', ServerCredentials.createInsecure())}`,
    close: () => server.forceShutdown(),
  };
}

export const memoryPort = (network, address) => ({
  transport: network.join(address),
  open: async () => address,
  close: () => network.leave(address),
});
