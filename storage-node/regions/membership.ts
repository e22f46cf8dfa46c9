// Sets up regions, and adds and drops a table's replicas, on the first shard's master. Each step here and in the other
// stores may be repeated, so a request that fails midway is finished by sending it again.
import { X509Certificate } from 'node:crypto';
import { parseEndpoints } from '../../rpc/endpoint.js';
import { messageOf } from '../../model/errors.js';
import { checkLimit } from '../../model/limits.js';
import type { AddReplicaRequest, DropReplicaRequest, SetRegionRequest } from '../../proto/gen/kvstore/v1/regions.js';
import { Draft } from '../tables/catalog/draft.js';
import type { RegionConnection } from '../tables/catalog/regions.js';
import type { CatalogTable } from '../tables/catalog/table.js';
import type { SchemaOperation, SchemaRequest } from '../tables/interfaces/schema-requests.js';
import { invalid, sameName } from '../tables/schema/checks.js';
import {
  addReplicas,
  changeRegion,
  dropReplicas,
  familyOf,
  localRegionOf,
  putRegion,
  remoteRegion,
} from '../tables/schema/regions.js';
import type { Tables } from '../tables/tables.js';
import { RemoteSchema } from './remote-schema.js';
import { needsTls, type RemoteStores, type StoreFinder } from './remote-stores.js';

const MAX_CONNECTION_LENGTH = 256 * 1024;
/** How long a region that is being dropped has to hear of it. */
const FAREWELL_MS = 2000;

export class Membership {
  readonly #tables: Tables;
  readonly #remotes: RemoteStores;

  constructor(tables: Tables, remotes: RemoteStores) {
    this.#tables = tables;
    this.#remotes = remotes;
  }

  setRegion(request: SetRegionRequest, origin: SchemaRequest, deadlineMs: number): Promise<SchemaOperation> {
    const { name, local, endpoints, user, password, ca, serverName } = request;
    if (local && [...endpoints, user, password, ca, serverName].some(Boolean))
      throw invalid('The local region has only a name.');
    const connection = local ? undefined : this.#connectionOf(request);
    return this.#tables.editCatalog(origin, deadlineMs, (draft) =>
      connection ? putRegion(draft, name, connection) : changeRegion(draft, { kind: 'set-local-region', region: name }),
    );
  }

  add(request: AddReplicaRequest, origin: SchemaRequest, deadlineMs: number): Promise<SchemaOperation> {
    return this.#remotes.withLogins(request.logins, (to) => this.#add(to, request, origin, deadlineMs));
  }

  drop(request: DropReplicaRequest, origin: SchemaRequest, deadlineMs: number): Promise<SchemaOperation> {
    return this.#remotes.withLogins(request.logins, (to) => this.#drop(to, request, origin, deadlineMs));
  }

  async #add(
    to: StoreFinder,
    { table: name, region: given, localOnly, limits }: AddReplicaRequest,
    origin: SchemaRequest,
    deadlineMs: number,
  ): Promise<SchemaOperation> {
    const catalog = await this.#tables.syncCatalog(deadlineMs);
    origin.actor?.confirm(catalog);
    const table = catalog.table(name);
    const region = remoteRegion(catalog, given).name;
    const add = (draft: Draft) => addReplicas(draft, draft.base.table(name), [region]);
    // Whatever this store would refuse is found before another is changed.
    add(new Draft(catalog));
    if (!localOnly) {
      const newcomer = this.#remote(to, region, deadlineMs);
      for (const member of familyOf(catalog, table)) await newcomer.prepare(catalog, member, limits);
      await newcomer.change('addReplica', table, localRegionOf(catalog));
      for (const other of othersOf(table, region)) {
        await newcomer.change('addReplica', table, other);
        await this.#remote(to, other, deadlineMs).change('addReplica', table, region);
      }
    }
    return this.#tables.editCatalog({ ...origin, table: table.fullName }, deadlineMs, add);
  }

  async #drop(
    to: StoreFinder,
    { table: name, region, localOnly }: DropReplicaRequest,
    origin: SchemaRequest,
    deadlineMs: number,
  ): Promise<SchemaOperation> {
    const catalog = await this.#tables.syncCatalog(deadlineMs);
    const table = catalog.table(name);
    if (sameName(catalog.localRegion, region))
      throw invalid(`${region} is this store's own region. Drop it from another.`);
    const drop = (draft: Draft) => dropReplicas(draft, draft.base.table(name), [region]);
    const operation = await this.#tables.editCatalog({ ...origin, table: table.fullName }, deadlineMs, drop);
    if (localOnly || !table.schema.replicas) return operation;
    const others = othersOf(table, region);
    const leaver = this.#remote(
      to,
      region,
      Math.min(deadlineMs, this.#tables.context.clock.monotonicMs() + FAREWELL_MS),
    );
    // It may be gone for good. If it is only unreachable, its changes are refused from now on, and it says so.
    const farewells = [localRegionOf(catalog), ...others].map((other) =>
      leaver.change('dropReplica', table, other).catch(() => {}),
    );
    await Promise.all([
      ...farewells,
      ...others.map((other) => this.#remote(to, other, deadlineMs).change('dropReplica', table, region)),
    ]);
    return operation;
  }

  #remote(to: StoreFinder, region: string, deadlineMs: number): RemoteSchema {
    return new RemoteSchema(to, region, this.#tables.context.clock, deadlineMs);
  }

  #connectionOf({ name, endpoints, user, password, ca, serverName }: SetRegionRequest): RegionConnection {
    const { self, secure } = this.#tables.context;
    checkLimit(
      [...endpoints, user, password, ca, serverName].join().length,
      MAX_CONNECTION_LENGTH,
      'The connection',
      'characters',
    );
    if (user === '' && secure) throw needsTls(name);
    if (user === '' ? password + ca + serverName !== '' : password === '') {
      throw invalid('A secure region needs a user and a password, and an open one takes no credentials.');
    }
    try {
      if (ca !== '') new X509Certificate(ca);
    } catch (error) {
      throw invalid(`The authorities to trust are not certificates in PEM: ${messageOf(error)}`);
    }
    return { storeUid: self.storeUid, endpoints: parseEndpoints(endpoints), user, password, ca, serverName };
  }
}

const othersOf = ({ schema }: CatalogTable, except: string) =>
  (schema.replicas ?? []).map(({ region }) => region).filter((region) => !sameName(region, except));
