// This node's connections to the stores of other regions.
import { hostOf } from '../../rpc/endpoint.js';
import { Dispatcher } from '../../client/transport/dispatcher.js';
import { KVStoreError } from '../../model/errors.js';
import type { RegionLogin } from '../../proto/gen/kvstore/v1/regions.js';
import { plainDial, tlsDial } from '../../rpc/dial.js';
import { findRegion, type RegionConnection, regionKey } from '../tables/catalog/regions.js';
import { invalid } from '../tables/schema/checks.js';
import type { TableContext } from '../tables/table-context.js';

const refuse = (message: string) => new KVStoreError('FAILED_PRECONDITION', message);

export type StoreFinder = (region: string) => Dispatcher;

export class RemoteStores {
  readonly #context: TableContext;
  /** By the key of the region's entry in the catalog, with the entry that each was made from. */
  readonly #open = new Map<string, { entry: string | undefined; store: Dispatcher }>();

  constructor(context: TableContext) {
    this.#context = context;
  }

  to(region: string): Dispatcher {
    const { catalog } = this.#context.states.applied;
    this.closeOutdated();
    const key = regionKey(region);
    const known = this.#open.get(key);
    if (known) return known.store;
    const store = dispatcherFor(this.#connectionTo(region));
    this.#open.set(key, { entry: catalog.entries.get(key), store });
    return store;
  }

  /** For one request: these regions are reached with other logins, which are forgotten when the work ends. */
  async withLogins<T>(logins: readonly RegionLogin[], work: (to: StoreFinder) => Promise<T>): Promise<T> {
    const given = new Map(logins.map((login) => [regionKey(login.region), login]));
    if (given.size < logins.length || logins.some(({ user, password }) => user === '' || password === ''))
      throw invalid('Give at most one login for each region, with a user and a password.');
    const lent = new Map<RegionLogin, Dispatcher>();
    try {
      return await work((region) => {
        const login = given.get(regionKey(region));
        if (!login) return this.to(region);
        if (!lent.has(login)) lent.set(login, dispatcherFor({ ...this.#connectionTo(region), ...login }));
        return lent.get(login) as Dispatcher;
      });
    } finally {
      for (const store of lent.values()) store.close();
    }
  }

  #connectionTo(region: string): RegionConnection {
    const { states, self, secure } = this.#context;
    const connection = findRegion(states.applied.catalog, region)?.connection;
    if (!connection) throw refuse(`This store has not been told how to reach region ${region}. Set its endpoint.`);
    if (connection.storeUid !== self.storeUid) {
      throw refuse(
        `This store is a copy of the one that knew region ${region}. Set its endpoint again to take that one's place.`,
      );
    }
    if (secure && connection.user === '') throw needsTls(region);
    return connection;
  }

  closeOutdated(): void {
    const { entries } = this.#context.states.applied.catalog;
    for (const [key, { entry }] of this.#open) if (entries.get(key) !== entry) this.#close(key);
  }

  close(): void {
    for (const key of this.#open.keys()) this.#close(key);
  }

  #close(key: string): void {
    this.#open.get(key)?.store.close();
    this.#open.delete(key);
  }
}

export const needsTls = (region: string): KVStoreError =>
  new KVStoreError(
    'INVALID_ARGUMENT',
    `A secure store sends rows only over TLS. Give a user and a password for region ${region}.`,
  );

/** The addresses of another store's nodes may mean something else in this network, so only the given ones are used. */
function dispatcherFor({ endpoints, user, password, ca, serverName }: RegionConnection): Dispatcher {
  const access = { endpoints, onlyEndpoints: true };
  if (user === '') return new Dispatcher({ ...access, dial: plainDial, account: undefined }, {});
  const dial = tlsDial(serverName || hostOf(endpoints[0] ?? ''), () => ({ ca: ca || undefined }));
  return new Dispatcher({ ...access, dial, account: () => ({ user, password }) }, {});
}
