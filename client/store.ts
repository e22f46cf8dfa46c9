// A connection to a store, and the requests that are not about one table.
import type { Operation } from '../model/operation.js';
import { Role } from '../proto/gen/kvstore/v1/topology.js';
import { Keys } from './keys.js';
import type { ClientOptions, PageOptions, RequestOptions } from './options.js';
import { type PreparedStatement, prepare, type QueryOptions, type QueryPage, query } from './query.js';
import { listRegions, type RegionConnection, type Regions, setRegion } from './regions.js';
import { pageOf, Results } from './results.js';
import { finish, poll, type StatementOptions, submit } from './schema.js';
import { Session } from './session.js';
import type { OperationStatistics } from './statistics.js';
import type { ChangeEvent, TransactionEvent } from './streams/events.js';
import type { SubscribeOptions, SubscriberOptions } from './streams/options.js';
import { type Subscriber, subscribeWith } from './streams/subscriber.js';
import { type Subscription, subscribe } from './streams/subscription.js';
import { type Row, Table } from './table.js';
import { WireNames } from './wire/names.js';

export interface ReplicaStatus {
  readonly name: string;
  readonly role: 'master' | 'replica' | 'learner' | 'down';
  readonly endpoint: string;
  /** How many committed writes it lacks. */
  readonly lag: number;
  /** Only under `kvstore up`. */
  readonly pid?: number;
}

export interface StoreStatus {
  readonly shards: { readonly id: number; readonly epoch: number; readonly replicas: ReplicaStatus[] }[];
}

const ROLE = new WireNames('role', {
  master: Role.MASTER,
  replica: Role.REPLICA,
  learner: Role.LEARNER,
  down: Role.DOWN,
});

/** Connects on the first request. Share one among all callers, and close it, or it keeps the process alive. */
export const connect = (options: ClientOptions = {}): Store => new Store(new Session(options));

export class Store {
  /** Keys and values outside any table. */
  readonly keys: Keys;
  readonly #session: Session;

  /** @internal */
  constructor(session: Session) {
    this.#session = session;
    this.keys = new Keys(session);
  }

  /** Takes `[namespace:]name[.child]`. Sends nothing, and so does not check that the table exists. */
  table<R extends object = Row, K extends keyof R = never>(name: string): Table<R, K> {
    return new Table(this.#session, name);
  }

  /** Runs SELECT, INSERT, UPSERT, UPDATE or DELETE, once the results are awaited or iterated. */
  query<R = Row>(statement: string | PreparedStatement, options: QueryOptions = {}): Results<R, QueryPage<R>> {
    return query(this.#session, statement, options);
  }

  prepare(
    statement: string,
    options: Omit<StatementOptions, 'limits' | 'idempotencyKey'> = {},
  ): Promise<PreparedStatement> {
    return prepare(this.#session, statement, options);
  }

  /** Runs a table or system statement, such as CREATE TABLE or SHOW, and waits until it has ended. */
  async execute(statement: string, options: StatementOptions = {}): Promise<Operation> {
    return finish(this.#session, await submit(this.#session, statement, options), options);
  }

  /** Starts a table or system statement. Follow it with `operation`. */
  submit(statement: string, options: StatementOptions = {}): Promise<Operation> {
    return submit(this.#session, statement, options);
  }

  /** Answers once the operation has ended, or after `waitMs`. */
  operation(id: string, options: { readonly waitMs?: number } & RequestOptions = {}): Promise<Operation> {
    return poll(this.#session, id, options.waitMs ?? 0, options);
  }

  /** The names of all tables, or of one namespace's, in alphabetical order. */
  listTables(options: { readonly namespace?: string } & RequestOptions & PageOptions = {}): Results<string> {
    const { namespace = '', pageSize: limit = 0 } = options;
    return new Results(options.continuation, async (continuation) => {
      const response = await this.#session.send('listTables', { namespace, limit, continuation }, {}, options);
      return pageOf(response.names, response.continuation);
    });
  }

  async listNamespaces(options: RequestOptions = {}): Promise<string[]> {
    return (await this.#session.send('listNamespaces', {}, {}, options)).names;
  }

  /** Opens a change stream. It has every write that commits after this resolves. */
  subscribe<R = Row>(options: SubscribeOptions & { transactions: true }): Promise<Subscription<TransactionEvent<R>>>;
  subscribe<R = Row>(options: SubscribeOptions & { transactions?: false }): Promise<Subscription<ChangeEvent<R>>>;
  subscribe<R = Row>(options: SubscribeOptions): Promise<Subscription<ChangeEvent<R> | TransactionEvent<R>>>;
  subscribe(options: SubscribeOptions): Promise<Subscription<unknown>> {
    return subscribe(this.#session, options);
  }

  /** Opens a change stream that calls the subscriber back, with as many events as it requests. */
  subscribeWith<R = Row>(
    subscriber: Subscriber<TransactionEvent<R>>,
    options: SubscriberOptions & { transactions: true },
  ): void;
  subscribeWith<R = Row>(
    subscriber: Subscriber<ChangeEvent<R>>,
    options: SubscriberOptions & { transactions?: false },
  ): void;
  subscribeWith(subscriber: Subscriber<never>, options: SubscriberOptions): void {
    subscribeWith(this.#session, subscriber, options);
  }

  /** Forgets the checkpoint of a subscription or a group. False if there was none. */
  async deleteCheckpoint(name: string, options: RequestOptions = {}): Promise<boolean> {
    return (await this.#session.send('deleteCheckpoint', { name }, { shard: 0 }, options)).deleted;
  }

  /** Names this store's region. The name cannot change while it has a multi-region table. */
  setLocalRegion(name: string, options: RequestOptions = {}): Promise<void> {
    return setRegion(this.#session, name, undefined, options);
  }

  /** Tells this store how to reach the store of another region, in place of what it was told before. */
  setRegion(name: string, connection: RegionConnection, options: RequestOptions = {}): Promise<void> {
    return setRegion(this.#session, name, { ...connection }, options);
  }

  listRegions(options: RequestOptions = {}): Promise<Regions> {
    return listRegions(this.#session, options);
  }

  /** Asks every node how it is doing. */
  async status(options: RequestOptions = {}): Promise<StoreStatus> {
    const { shards } = await this.#session.send('getStatus', {}, {}, options);
    return {
      shards: shards.map(({ id, epoch, replicas }) => ({
        id,
        epoch,
        replicas: replicas.map(({ name, role, endpoint, lag, pid }) => ({
          name,
          role: ROLE.name(role),
          endpoint,
          lag,
          ...(pid > 0 && { pid }),
        })),
      })),
    };
  }

  /** This client's requests so far, or since the last reset, by operation. */
  statistics(options: { readonly reset?: boolean } = {}): Record<string, OperationStatistics> {
    return this.#session.statistics(options.reset ?? false);
  }

  /** Requests under way fail, and so do later ones. */
  close(): void {
    this.#session.close();
  }
}
