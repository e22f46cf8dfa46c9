// Reaches storage nodes over gRPC. Each status stream has a connection of its own, which calls to that node share: so
// a node that reports can be called at once, and no channel is ever left waiting out a backoff.
import { Client, type MethodDefinition, status as grpcStatus } from '@grpc/grpc-js';
import { BackupServiceService, RestoreServiceService } from '../../proto/gen/kvstore/internal/v1/backup.js';
import { ControlServiceService, type Target, type WatchResponse } from '../../proto/gen/kvstore/internal/v1/control.js';
import { LayoutServiceService } from '../../proto/gen/kvstore/internal/v1/layout.js';
import type { Cancel } from '../../runtime/clock.js';
import { type Dial, plainDial } from '../../rpc/dial.js';
import { type NodeMethods, type NodeTransport, RefusedError, type StatusListener } from './node-transport.js';

const METHODS: { [Method in keyof NodeMethods]: MethodDefinition<NodeMethods[Method][0], NodeMethods[Method][1]> } = {
  ...ControlServiceService,
  ...LayoutServiceService,
  ...BackupServiceService,
  ...RestoreServiceService,
};

export class GrpcNodeTransport implements NodeTransport {
  readonly #connections = new Map<string, Client>();
  readonly #dial: Dial;

  constructor(dial: Dial = plainDial) {
    this.#dial = dial;
  }

  watch(address: string, target: Target, listener: StatusListener): Cancel {
    const client = this.#dial(Client, address);
    this.#connections.set(address, client);
    const { path, requestSerialize, responseDeserialize } = ControlServiceService.watch;
    const stream = client.makeServerStreamRequest(path, requestSerialize, responseDeserialize, { target });
    let open = true;
    const close = () => {
      open = false;
      if (this.#connections.get(address) === client) this.#connections.delete(address);
      stream.cancel();
      client.close();
    };
    const ended = () => {
      if (!open) return;
      close();
      listener.closed();
    };
    stream.on('data', ({ status }: WatchResponse) => {
      if (open && status) listener.status(status);
    });
    stream.on('error', ended).on('end', ended);
    return close;
  }

  call<Method extends keyof NodeMethods>(
    address: string,
    method: Method,
    request: NodeMethods[Method][0],
    timeoutMs: number,
  ): Promise<NodeMethods[Method][1]> {
    const shared = this.#connections.get(address);
    const client = shared ?? this.#dial(Client, address);
    const { path, requestSerialize, responseDeserialize } = METHODS[method];
    return new Promise((resolve, reject) => {
      const options = { deadline: Date.now() + timeoutMs };
      client.makeUnaryRequest(path, requestSerialize, responseDeserialize, request, options, (error, response) => {
        if (!shared) client.close();
        if (response) return resolve(response);
        const Failure = error?.code === grpcStatus.FAILED_PRECONDITION ? RefusedError : Error;
        reject(new Failure(error?.details));
      });
    });
  }
}
