// Passes users' requests on to other nodes, over lines that it keeps open.
import type { Reply } from '../../proto/gen/kvstore/v1/store.js';
import type { CallOptions } from '../../rpc/connection.js';
import { FRAME_BYTES } from '../../rpc/frames.js';
import type { Request } from '../../rpc/methods.js';
import type { Routes } from './routes.js';
import type { Line, Transport } from './transport.js';

export class Forwarder {
  readonly #storeUid: string;
  readonly #routes: Routes;
  readonly #transport: Transport;
  readonly #lines = new Map<string, Line>();
  #masters = new Set<string>();

  constructor(storeUid: string, routes: Routes, transport: Transport) {
    this.#storeUid = storeUid;
    this.#routes = routes;
    this.#transport = transport;
  }

  send(
    address: string,
    request: Request,
    call: CallOptions,
    kind: 'direct' | 'relay',
    sizeBytes: number,
  ): Promise<Reply> {
    // A large request may wait for memory at the other end, and small ones must not wait behind it.
    const name = `${kind} ${sizeBytes > FRAME_BYTES ? 'large' : 'small'} ${address}`;
    let line = this.#lines.get(name);
    if (!line) {
      const onClose = () => this.#lines.delete(name);
      line = this.#transport.openLine(address, { storeUid: this.#storeUid, relay: kind === 'relay', onClose });
      this.#lines.set(name, line);
    }
    return line.call(request, call);
  }

  /** Call when a master may have changed. */
  refresh(): void {
    const masters = new Set(this.#routes.otherMasters());
    for (const line of this.#lines.values()) {
      if (this.#masters.has(line.address) && !masters.has(line.address)) line.distrust();
    }
    this.#masters = masters;
  }

  close(): void {
    for (const line of [...this.#lines.values()]) line.close('this node is stopping');
  }
}
