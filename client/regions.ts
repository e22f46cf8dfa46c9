// Regions, and the replicas of a table in them.
import type { TableLimits } from '../model/table.js';
import * as wire from '../proto/gen/kvstore/v1/regions.js';
import { TableLimits as WireLimits } from '../proto/gen/kvstore/v1/schema.js';
import { flag, listOf, misfit, type Rules, required, shape, text, whole } from '../runtime/known-options.js';
import { ACCOUNT, endpoint, limits, REQUEST, reader, requestOptions, textArgument, uint32 } from './option-rules.js';
import type { ClientOptions, RequestOptions } from './options.js';
import { finish, operationOf } from './schema.js';
import type { Session } from './session.js';
import { namesOf } from '../rpc/wire-names.js';

/** Other stores are called, and may have tables to make. */
const REPLICA_CHANGE_MS = 60_000;

const STATE = namesOf('replica state', wire.ReplicaState);

/** How this store's nodes reach another store. With a user, they use TLS. */
export interface RegionConnection extends Pick<ClientOptions, 'user' | 'password' | 'tls'> {
  readonly endpoint: string | readonly string[];
}

export interface Regions {
  readonly local: string | undefined;
  /** The others. `endpoints` is empty until this store has been told how to reach one. */
  readonly regions: readonly {
    readonly name: string;
    readonly endpoints: readonly string[];
    readonly user: string | undefined;
  }[];
}

export interface RegionLogin extends Omit<RegionConnection, 'endpoint'> {
  readonly region: string;
}

export interface ReplicaOptions extends RequestOptions {
  /** For this request only, in place of the logins that `setRegion` gave. They are not stored. */
  readonly logins?: readonly RegionLogin[] | undefined;
  /** Change only this store's side, and call no other. */
  readonly localOnly?: boolean | undefined;
}

export interface AddReplicaOptions extends ReplicaOptions {
  readonly limits?: Partial<TableLimits> | undefined;
}

export interface ReplicaStatisticsOptions extends RequestOptions {
  readonly region?: string | undefined;
  /** The samples from this time on. The latest by default. */
  readonly startMs?: number | undefined;
  /** The most minutes of samples, up to 1000. */
  readonly limit?: number | undefined;
}

/** How this store's writes are reaching each replica. */
export interface ReplicaStatistics {
  /** This store's. */
  readonly region: string | undefined;
  readonly replicas: readonly {
    readonly region: string;
    readonly state: 'COPYING' | 'STREAMING';
    /** The age of the oldest write that it lacks. Absent while copying, or if a shard did not answer. */
    readonly lagMs: number | undefined;
    readonly problem: string | undefined;
    /** One a minute, oldest first. */
    readonly samples: readonly { readonly timeMs: number; readonly lagMs: number | undefined }[];
  }[];
  /** The `startMs` of the next page. */
  readonly nextStartMs: number;
}

const REPLICA: Rules<ReplicaOptions> = {
  ...REQUEST,
  localOnly: flag,
  logins: listOf(shape<RegionLogin>({ ...ACCOUNT, region: required(text) })),
};

const loginToWire = ({ user = '', password = '', tls }: Omit<RegionConnection, 'endpoint'>) => ({
  user,
  password,
  ca: tls?.ca?.toString() ?? '',
  serverName: tls?.serverName ?? '',
});

const given = {
  connection: reader(
    'setRegion',
    shape<RegionConnection>({ ...ACCOUNT, endpoint: required(endpoint) }, ({ user, password, tls }) => {
      if (!user && (password || tls?.ca || tls?.serverName)) misfit('needs a user to go with its password or tls');
    }),
    'connection',
  ),
  addReplica: reader('addReplica', shape<AddReplicaOptions>({ ...REPLICA, limits })),
  dropReplica: reader('dropReplica', shape<ReplicaOptions>(REPLICA)),
  statistics: reader(
    'replicaStatistics',
    shape<ReplicaStatisticsOptions>({ ...REQUEST, region: text, startMs: whole(0), limit: uint32 }),
  ),
};

/** @internal `setLocalRegion` names the store's own region, and has no connection. */
export async function setRegion(
  session: Session,
  call: 'setRegion' | 'setLocalRegion',
  { name, connection }: { name: string; connection?: RegionConnection },
  options: RequestOptions,
): Promise<void> {
  const local = call === 'setLocalRegion';
  const { endpoint = [], ...login }: Partial<RegionConnection> = local ? {} : given.connection(connection);
  const request = {
    name: textArgument(call, 'the name', name),
    local,
    endpoints: [endpoint].flat(),
    ...loginToWire(login),
  };
  await session.writing(requestOptions(call, options), async (underWay) =>
    finish(session, operationOf(await session.send('setRegion', request, { shard: 0 }, underWay)), underWay),
  );
}

/** @internal */
export async function listRegions(session: Session, options: RequestOptions): Promise<Regions> {
  const { local, regions } = await session.send('listRegions', {}, {}, requestOptions('listRegions', options));
  return {
    local: local || undefined,
    regions: regions.map((region) => ({ ...region, user: region.user || undefined })),
  };
}

/** @internal */
export async function changeReplica(
  session: Session,
  method: 'addReplica' | 'dropReplica',
  { table, region }: { table: string; region: string },
  options: AddReplicaOptions,
): Promise<void> {
  options = given[method](options);
  const { localOnly = false, limits, timeoutMs = REPLICA_CHANGE_MS } = options;
  textArgument(method, 'the region', region);
  const logins = (options.logins ?? []).map((login) => ({ region: login.region, ...loginToWire(login) }));
  const request = { table, region, localOnly, logins, limits: limits && WireLimits.fromPartial(limits) };
  await session.writing(options, async (underWay) =>
    finish(
      session,
      operationOf(await session.send(method, request, { shard: 0 }, { ...underWay, timeoutMs })),
      underWay,
    ),
  );
}

/** @internal */
export async function replicaStatistics(
  session: Session,
  table: string,
  options: ReplicaStatisticsOptions,
): Promise<ReplicaStatistics> {
  options = given.statistics(options);
  const { region = '', startMs = 0, limit = 0 } = options;
  const { localRegion, replicas, nextStartMs } = await session.send(
    'getReplicaStats',
    { table, region, startMs, limit },
    {},
    options,
  );
  return {
    region: localRegion || undefined,
    replicas: replicas.map((replica) => ({
      region: replica.region,
      state: STATE.name(replica.state),
      lagMs: replica.lagMs,
      problem: replica.problem || undefined,
      samples: replica.samples.map(({ timeMs, lagMs }) => ({ timeMs, lagMs })),
    })),
    nextStartMs,
  };
}
