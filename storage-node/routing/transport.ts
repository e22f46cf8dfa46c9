// How a node reaches the others. It moves messages between addresses, and decides nothing about where they go.
import type { Reply } from '../../proto/gen/kvstore/v1/store.js';
import type { CallOptions } from '../../rpc/connection.js';
import type { Request } from '../../rpc/methods.js';

export interface PeerMethod<Asked, Answered> {
  readonly path: string;
  requestSerialize(this: void, request: Asked): Buffer;
  requestDeserialize(this: void, bytes: Buffer): Asked;
  responseSerialize(this: void, response: Answered): Buffer;
  responseDeserialize(this: void, bytes: Buffer): Answered;
}

/** What goes with a call besides its request. */
export interface Envelope {
  /** The store and shard that it is for, because addresses are reused. The operator gives none. */
  readonly target: string | undefined;
  /** A formatted `Pass`, if the call is made for a user. */
  readonly pass: string | undefined;
  readonly timeoutMs: number;
}

export interface Sent<Answered> {
  /** Rejects with a KVStoreError: the handler's, or one that says why no answer came. */
  readonly response: Promise<Answered>;
  cancel(): void;
}

/** Carries users' requests to one node's request layer. */
export interface Line {
  readonly address: string;
  /** Rejects only when no reply came. */
  call(request: Request, options: CallOptions): Promise<Reply>;
  /** The node was a master and is no longer, so for a while calls that stall on it are failed. */
  distrust(): void;
  close(reason: string): void;
}

export interface LineOptions {
  readonly storeUid: string;
  /** This node has no data to route by, so the other may forward the requests once more. */
  readonly relay: boolean;
  onClose(): void;
}

export interface Transport {
  /** One attempt. */
  send<Asked, Answered>(
    address: string,
    method: PeerMethod<Asked, Answered>,
    request: Asked,
    envelope: Envelope,
  ): Sent<Answered>;
  /** The handler rejects only with a KVStoreError. */
  serve<Asked, Answered>(
    method: PeerMethod<Asked, Answered>,
    handler: (request: Asked, envelope: Envelope) => Promise<Answered>,
  ): void;
  /** Lets go of what `send` holds for any other address. */
  keepOnly(addresses: ReadonlySet<string>): void;
  openLine(address: string, options: LineOptions): Line;
}
