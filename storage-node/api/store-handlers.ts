// Where the store's nodes are, and how they are doing.
import { KVStoreError } from '../../model/errors.js';
import {
  ControlServiceClient,
  NodeState,
  type NodeStatus,
  type Peer,
  type ShardRoute,
  type WatchResponse,
} from '../../proto/gen/kvstore/internal/v1/control.js';
import { Role, type ShardStatus } from '../../proto/gen/kvstore/v1/topology.js';
import { plainDial } from '../../rpc/dial.js';
import type { ServiceContext } from '../service-context.js';
import type { Tables } from '../tables/tables.js';
import { anywhere, type Handlers } from './handler.js';

/** A node that takes longer than this to give its status is reported as down. */
const STATUS_TIMEOUT_MS = 1500;
const COMPARE_WAIT_MS = 2000;

export function storeHandlers(
  context: ServiceContext,
  tables: Tables,
): Handlers<'getTopology' | 'getStatus' | 'compareReplicas'> {
  const { self, topology } = context;
  /** Callers at the same time share one survey, which opens a connection to every node. */
  let survey: Promise<ShardStatus[]> | undefined;
  const surveyShard = async (route: ShardRoute) =>
    shardStatusOf(route, await Promise.all(route.peers.map((peer) => askStatus(context, route.shard, peer))));
  return {
    getTopology: anywhere(() => ({
      storeUid: self.storeUid,
      shards: topology.current.shards.map(({ shard, epoch, master, peers }) => ({
        id: shard,
        epoch,
        master,
        nodes: peers.map(({ name, clientAddress }) => ({ name, address: clientAddress })),
      })),
      layoutVersion: tables.partitionMap.version,
      partitionShards: tables.partitionMap.owners as number[],
    })),
    getStatus: anywhere(async () => {
      survey ??= Promise.all(topology.current.shards.map(surveyShard)).finally(() => (survey = undefined));
      return { shards: await survey };
    }),
    compareReplicas({ shard, epoch, after }, deadlineMs) {
      if (!topology.current.shards.some((route) => route.shard === shard)) {
        throw new KVStoreError('INVALID_ARGUMENT', `There is no shard ${shard}. The store's status lists its shards.`);
      }
      const waitMs = Math.min(COMPARE_WAIT_MS, (deadlineMs - context.clock.monotonicMs()) / 2);
      return { shard, run: async () => ({ comparison: await context.shard.compare(epoch, after, waitMs) }) };
    },
  };
}

function askStatus(
  { self, clock, secure }: ServiceContext,
  shard: number,
  peer: Peer,
): Promise<NodeStatus | undefined> {
  if (peer.peerAddress === '') return Promise.resolve(undefined);
  const client = (secure?.dial ?? plainDial)(ControlServiceClient, peer.peerAddress);
  const target = { storeUid: self.storeUid, shard, name: peer.name };
  const watch = client.watch({ target }, { deadline: clock.nowMs() + STATUS_TIMEOUT_MS });
  return new Promise<NodeStatus | undefined>((resolve) => {
    watch.on('data', ({ status }: WatchResponse) => resolve(status));
    watch.on('error', () => resolve(undefined));
    watch.on('end', () => resolve(undefined));
  }).finally(() => {
    watch.cancel();
    client.close();
  });
}

/** `statuses` are those of the route's peers, in order. */
function shardStatusOf(route: ShardRoute, statuses: readonly (NodeStatus | undefined)[]): ShardStatus {
  const answered = statuses.filter((status) => status !== undefined);
  const epoch = Math.max(route.epoch, ...answered.map((status) => status.epoch));
  const master = answered.find((status) => status.state === NodeState.MASTER && status.epoch === epoch);
  const newestSeq = Math.max(0, ...answered.map(({ appliedSeq }) => appliedSeq));
  const roleOf = (status: NodeStatus | undefined): Role => {
    if (!status) return Role.DOWN;
    if (status === master) return Role.MASTER;
    const { voters = [], nextVoters = [] } = master?.config ?? status.config ?? {};
    const votes = [...voters, ...nextVoters].some(({ diskId }) => diskId === status.diskId);
    return votes ? Role.REPLICA : Role.LEARNER;
  };
  const replicas = route.peers.map(({ name, clientAddress, pid }, i) => {
    const status = statuses[i];
    const reported = master?.master?.followers.find((follower) => follower.name === name)?.lag;
    const lag = status === master ? 0 : (reported ?? (status ? newestSeq - status.appliedSeq : 0));
    return { name, role: roleOf(status), endpoint: clientAddress, lag, pid };
  });
  return { id: route.shard, epoch, replicas };
}
