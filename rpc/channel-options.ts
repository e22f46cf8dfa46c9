// Settings that both ends of every gRPC connection share.

const MIB = 1024 * 1024;

/** Leaves room around the largest batch. */
export const MAX_MESSAGE_BYTES = 72 * MIB;

export const GRPC_OPTIONS = {
  'grpc.max_receive_message_length': MAX_MESSAGE_BYTES,
  'grpc-node.flow_control_window': 8 * MIB,
  'grpc-node.max_session_memory': 1024,
  'grpc.enable_channelz': 0,
} as const;

/** What a client may send on one stream beyond what a node has read, and so what a message that waits there holds. */
export const WINDOW_BYTES = MIB;

/** Names the store that the caller means, because addresses are reused. Any other store refuses the call. */
export const STORE_UID_HEADER = 'kvstore-store-uid';
