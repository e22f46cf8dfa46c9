// The network as replication needs it: ordered two-way streams that may end at any moment.
import type { FeedRequest, FeedResponse } from '../../proto/gen/kvstore/internal/v1/replication.js';

export interface Link<Outgoing> {
  /** Never blocks: the protocol's windows bound what is in flight. Does nothing once the link has ended. */
  send(message: Outgoing): void;
  /** Ends the link. The local listener hears nothing more. */
  close(): void;
}

export interface LinkListener<Incoming> {
  message(message: Incoming): void;
  closed(): void;
}

export interface FeedTransport {
  /** Opens a new connection. A failure to connect is reported, later, as `closed`. */
  connect(address: string, listener: LinkListener<FeedResponse>): Link<FeedRequest>;
}
