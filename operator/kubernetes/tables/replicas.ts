// Keeps a KVTable's replicas in other stores as its spec says. The status lists each replica before it is added, and
// only those are ever dropped: one that was added by request, or by the other store's KVTable, is left alone.
import { isDeepStrictEqual } from 'node:util';
import type { RegionConnection, Store } from '../../../client/index.js';
import { CLIENT_FILES } from '../../../model/credentials.js';
import { KVStoreError } from '../../../model/errors.js';
import { withoutRowData } from '../../../model/row-problem.js';
import type { Verdict } from '../../api/fields.js';
import type { ReplicaSpec, ReplicaStatus } from '../../api/kvtable.js';
import { CLIENT_PORT } from '../../api/names.js';
import { keyOf } from '../client/resource.js';
import type { Context } from '../context.js';
import { type KVTable, secretKind, tableKind } from '../kinds.js';
import { dnsNameOf, loginIn, textIn } from '../security/secrets.js';
import { ensureLinkLogin } from './link-login.js';
import { SpecRefusal } from './spec-text.js';
import { sameNames } from './statements.js';
import { type Access, credentialsFor, reach, withClient } from './store-access.js';

/** A store that holds the table, and how to reach it. A KVStore's admin login is not for the others to keep. */
interface Site {
  readonly region: string;
  readonly connection: RegionConnection;
  /** Absent for one that is not a KVStore of this namespace, whose own side is someone else's to set up. */
  readonly access?: Access;
}

export class TableReplicas {
  constructor(
    private readonly context: Context,
    private readonly table: KVTable,
    private readonly home: Access,
    private readonly client: Store,
  ) {}

  /** Drops those that the status lists and `wanted` does not. Returns the others. */
  async dropAllBut(wanted: readonly ReplicaSpec[]): Promise<ReplicaStatus[]> {
    const listed = this.table.status?.replicas ?? [];
    const staying = listed.filter((replica) => wanted.some((spec) => isSameReplica(spec, replica)));
    for (const { region, store } of listed.filter((replica) => !staying.includes(replica))) {
      const logins = store === undefined ? [] : loginsOf(await this.#sitesAmong(listed));
      await this.client
        .table(this.table.spec.name)
        .dropReplica(region, { localOnly: store === undefined, logins })
        .catch((error: KVStoreError) => error.code === 'TABLE_NOT_FOUND' || Promise.reject(error));
      this.#announce('ReplicaDropped', `The replica in region ${region} is dropped. Its rows stay there.`);
    }
    return staying;
  }

  /** Gives every store its region and the ways to the others, and calls `list` before it adds any replica. */
  async add(wanted: readonly ReplicaSpec[], list: (replicas: ReplicaStatus[]) => Promise<void>): Promise<void> {
    const home = await this.#siteOf(this.home);
    const others: Site[] = [];
    for (const spec of wanted) others.push(await this.#locate(spec));
    const sites = [home, ...others];
    const twice = sites.find(({ region }, at) => sites.slice(0, at).some((site) => sameNames([site.region], [region])));
    if (twice) throw new SpecRefusal('InvalidSpec', `Two of the table's stores are both the region ${twice.region}.`);
    await this.#introduce(sites);

    const table = this.client.table(this.table.spec.name);
    const { replicas: live } = await table.describe();
    const before = this.table.status?.replicas ?? [];
    await list(
      others.map(({ region, access }) => {
        const known = before.find((replica) => replica.region === region);
        return { state: 'Pending', ...known, region, ...(access && { store: access.store.metadata.name }) };
      }),
    );
    for (const { region, access } of others) {
      if (live.some((name) => sameNames([name], [region]))) continue;
      await table.addReplica(region, { localOnly: !access, logins: access ? loginsOf(others) : [] });
      this.#announce('ReplicaAdded', `The table has a replica in region ${region}.`);
    }
  }

  async measure(listed: readonly ReplicaStatus[]): Promise<ReplicaStatus[]> {
    const { replicas } = await this.client.table(this.table.spec.name).replicaStatistics();
    return listed.map(({ region, store }) => {
      const { state, lagMs, problem } = replicas.find((replica) => sameNames([replica.region], [region])) ?? {};
      return {
        region,
        ...(store !== undefined && { store }),
        state: state === 'STREAMING' ? 'Streaming' : state === 'COPYING' ? 'Copying' : 'Pending',
        ...(lagMs !== undefined && { lagSeconds: Math.floor(lagMs / 1000) }),
        ...(problem && { problem: withoutRowData(problem) }),
      };
    });
  }

  async #locate(spec: ReplicaSpec): Promise<Site> {
    const { store, region = '', endpoint = '', secret: name, serverName } = spec;
    const { metadata } = this.table;
    if (store !== undefined) {
      const access = reach(this.context, { metadata, spec: { store } });
      if ('waiting' in access) throw new KVStoreError('UNAVAILABLE', access.waiting);
      return this.#siteOf(access);
    }
    this.#refuseRivals(spec);
    if (name === undefined) return { region, connection: { endpoint } };
    const secret = await this.context.api.get(secretKind, { namespace: metadata.namespace, name });
    const login = loginIn(secret);
    if (!login.user || !login.password) {
      throw new KVStoreError('UNAVAILABLE', `Waiting for a Secret ${name} with a user and a password.`);
    }
    return { region, connection: { endpoint, ...login, tls: { ca: textIn(secret, CLIENT_FILES.ca), serverName } } };
  }

  /** A store has one connection to each region, which two KVTables would keep taking from each other. */
  #refuseRivals(spec: ReplicaSpec): void {
    const { metadata } = this.table;
    const differs = (other: ReplicaSpec) => isSameReplica(other, spec) && !isDeepStrictEqual(other, spec);
    const rival = this.context.cache.tables
      .group(keyOf(this.home.store.metadata))
      .find((other) => other.metadata.uid !== metadata.uid && other.spec.replicas?.some(differs));
    if (!rival) return;
    throw new SpecRefusal(
      'InvalidSpec',
      `KVTable ${rival.metadata.name} reaches region ${spec.region} in another way.`,
    );
  }

  async #siteOf(access: Access): Promise<Site> {
    const { metadata, spec } = access.store;
    const named = async (client: Store) => (await client.listRegions()).local || metadata.name;
    const region = spec.region ?? (await this.#at(access, named));
    const endpoint = `${dnsNameOf(metadata)}:${CLIENT_PORT}`;
    return { region, access, connection: { endpoint, ...(await credentialsFor(this.context, access.store)) } };
  }

  /** Those that are KVStores, and ready. */
  async #sitesAmong(replicas: readonly ReplicaStatus[]): Promise<Site[]> {
    const sites: Site[] = [];
    for (const { region, store } of replicas) {
      const access = store === undefined ? undefined : reach(this.context, { ...this.table, spec: { store } });
      if (access && !('waiting' in access)) sites.push({ ...(await this.#siteOf(access)), region });
    }
    return sites;
  }

  async #introduce(sites: readonly Site[]): Promise<void> {
    for (const site of sites) {
      if (!site.access) continue;
      const ways = new Map<string, RegionConnection>();
      for (const other of sites) if (other !== site) ways.set(other.region, await this.#wayTo(other, site.region));
      await this.#at(site.access, async (client) => {
        await client.setLocalRegion(site.region);
        for (const [region, way] of ways) await client.setRegion(region, way);
      });
    }
  }

  async #wayTo({ access, connection }: Site, from: string): Promise<RegionConnection> {
    const { password } = connection;
    if (!access || password === undefined) return connection;
    try {
      return { ...connection, ...(await this.#at(access, (client) => ensureLinkLogin(client, password, from))) };
    } catch (error) {
      // A store of version 0.1 has no such logins.
      if (error instanceof KVStoreError && error.code === 'SYNTAX_ERROR') return connection;
      throw error;
    }
  }

  #at<T>(access: Access, use: (client: Store) => Promise<T>): Promise<T> {
    return access === this.home ? use(this.client) : withClient(this.context, access, use);
  }

  #announce(reason: string, message: string): void {
    this.context.events.record(tableKind, this.table, { type: 'Normal', reason, message });
  }
}

/** The admin logins of the secure KVStores, for one request. */
const loginsOf = (sites: readonly Site[]) =>
  sites.flatMap(({ region, access, connection: { user, password, tls } }) =>
    access && user !== undefined ? { region, user, password, tls } : [],
  );

export function judgeReplicas(replicas: readonly ReplicaStatus[]): Verdict {
  const failing = replicas.find(({ problem }) => problem);
  if (failing)
    return { holds: false, reason: 'ReplicaFailing', message: `Region ${failing.region}: ${failing.problem}` };
  const copying = replicas.find(({ state }) => state !== 'Streaming');
  if (copying)
    return { holds: false, reason: 'Copying', message: `Rows are being copied to region ${copying.region}.` };
  return { holds: true, reason: 'Streaming', message: 'Changes flow to every replica.' };
}

type Named = Pick<ReplicaSpec, 'store' | 'region'>;

const isSameReplica = (a: Named, b: Named): boolean =>
  a.store === b.store && (a.store !== undefined || sameNames([a.region ?? ''], [b.region ?? '']));
