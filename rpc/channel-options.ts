// The settings of every gRPC server and channel.

const MIB = 1024 * 1024;

/** Leaves room around the largest batch. */
export const MAX_MESSAGE_BYTES = 72 * MIB;

/** For both ends of a connection. */
export const GRPC_OPTIONS = {
  'grpc.max_receive_message_length': MAX_MESSAGE_BYTES,
  'grpc-node.flow_control_window': 8 * MIB,
  'grpc-node.max_session_memory': 1024,
  'grpc.enable_channelz': 0,
} as const;

/** `dial` gives these to each channel that it opens. */
export const CHANNEL_OPTIONS = {
  ...GRPC_OPTIONS,
  // A new channel shares no dead connection with an old one, and waits out none of its backoff.
  'grpc.use_local_subchannel_pool': 1,
  // Only the caller knows whether a call may be sent again.
  'grpc.enable_retries': 0,
  // A proxy that the environment names is for the web, and seldom reaches a store's nodes.
  'grpc.enable_http_proxy': 0,
  'grpc.service_config_disable_resolution': 1,
} as const;

/** For a channel whose calls have no other way to notice that the other end has gone. */
export const KEEPALIVE_OPTIONS = { 'grpc.keepalive_time_ms': 5000, 'grpc.keepalive_timeout_ms': 5000 } as const;

/** What a client may send on one stream beyond what a node has read, and so what a message that waits there holds. */
export const WINDOW_BYTES = MIB;

/** Names the store that the caller means, because addresses are reused. Any other store refuses the call. */
export const STORE_UID_HEADER = 'kvstore-store-uid';
