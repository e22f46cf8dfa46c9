// What the resources and their parts are called, on every platform.

export const API_GROUP = 'kvstore.dev';
export const API_VERSION = 'v1alpha1';

/** The most members that a shard can have. */
export const MAX_REPLICAS = 9;

export const CLIENT_PORT = 5088;
/** For Oracle's NoSQL SDKs. */
export const HTTP_PORT = 5089;
export const PEER_PORT = 5090;
export const METRICS_PORT = 5091;

export const shardName = (store: string, shard: number): string => `${store}-${shard}`;

/** The members of a shard are numbered from 0, as the pods of a StatefulSet are. */
export const memberName = (store: string, shard: number, ordinal: number): string =>
  `${shardName(store, shard)}-${ordinal}`;

export const ordinalOf = (member: string): number => Number(member.slice(member.lastIndexOf('-') + 1));

/** In the directory of a local store that has been made secure. */
export const SECURITY_FOLDER = 'security';
