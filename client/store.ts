// A connection to a store, and the requests that are not about one table.
import type { Operation } from '../model/operation.js';
import { Role } from '../proto/gen/kvstore/v1/topology.js';
import { flag, type Rules, shape, text } from '../runtime/known-options.js';
import { Keys } from './keys.js';
import {
  clientOptions,
  limits,
  PAGE,
  REQUEST,
  reader,
  requestOptions,
  takesNoOptions,
  textArgument,
  uint32,
} from './option-rules.js';
import type { ClientOptions, PageOptions, RequestOptions } from './options.js';
import {
  type PreparedStatement,
  type PrepareOptions,
  prepare,
  type QueryOptions,
  type QueryPage,
  query,
} from './query.js';
import { listRegions, type RegionConnection, type Regions, setRegion } from './regions.js';
import { lazyResults, pageOf, type Results } from './results.js';
import { execute, poll, type StatementOptions, submit } from './schema.js';
import { Session } from './session.js';
import type { OperationStatistics } from './statistics.js';
import type { ChangeEvent, TransactionEvent } from './streams/events.js';
import type { SubscribeOptions, SubscriberOptions } from './streams/options.js';
import { type Subscriber, subscribeWith } from './streams/subscriber.js';
import { type Subscription, subscribe } from './streams/subscription.js';
import { type Row, Table } from './table.js';
import { WireNames } from '../rpc/wire-names.js';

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

interface OperationOptions extends RequestOptions {
  readonly waitMs?: number | undefined;
}

interface ListTablesOptions extends RequestOptions, PageOptions {
  readonly namespace?: string | undefined;
}

interface StatisticsOptions {
  readonly reset?: boolean | undefined;
}

interface CloseOptions {
  /** Make the writes in flight fail too. They may still apply. */
  readonly now?: boolean | undefined;
}

const STATEMENT: Rules<StatementOptions> = { ...REQUEST, namespace: text, limits, idempotencyKey: text };

const given = {
  execute: reader('execute', shape<StatementOptions>(STATEMENT)),
  submit: reader('submit', shape<StatementOptions>(STATEMENT)),
  operation: reader('operation', shape<OperationOptions>({ ...REQUEST, waitMs: uint32 })),
  listTables: reader('listTables', shape<ListTablesOptions>({ ...REQUEST, ...PAGE, namespace: text })),
  close: reader('close', shape<CloseOptions>({ now: flag })),
  statistics: reader('statistics', shape<StatisticsOptions>({ reset: flag })),
};

/** Connects on the first request. Share one among all callers, and close it, or it keeps the process alive. */
export const connect = (options: ClientOptions = {}): Store => new Store(new Session(clientOptions(options)));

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
  table<R extends object = Row, K extends keyof R = never>(name: string, none?: never): Table<R, K> {
    takesNoOptions('table', none);
    return new Table(this.#session, textArgument('table', 'the name', name));
  }

  /** INSERT, UPSERT, UPDATE and DELETE start at once and run to their end. SELECT runs when its results are used. */
  query<R = Row>(statement: string | PreparedStatement, options: QueryOptions = {}): Results<R, QueryPage<R>> {
    return query(this.#session, statement, options);
  }

  prepare(statement: string, options: PrepareOptions = {}): Promise<PreparedStatement> {
    return prepare(this.#session, statement, options);
  }

  /** Runs a table or system statement, such as CREATE TABLE or SHOW, and waits until it has ended. */
  async execute(statement: string, options: StatementOptions = {}): Promise<Operation> {
    return execute(this.#session, textArgument('execute', 'the statement', statement), given.execute(options));
  }

  /** Starts a table or system statement. Follow it with `operation`. */
  async submit(statement: string, options: StatementOptions = {}): Promise<Operation> {
    return submit(this.#session, textArgument('submit', 'the statement', statement), given.submit(options));
  }

  /** Answers once the operation has ended, or after `waitMs`. */
  async operation(id: string, options: OperationOptions = {}): Promise<Operation> {
    const { waitMs = 0, ...rest } = given.operation(options);
    return poll(this.#session, textArgument('operation', 'the id', id), waitMs, rest);
  }

  /** The names of all tables, or of one namespace's, in alphabetical order. */
  listTables(options: ListTablesOptions = {}): Results<string> {
    return lazyResults(() => {
      const { namespace = '', pageSize: limit = 0, continuation: start, ...rest } = given.listTables(options);
      const fetch = async (continuation: Buffer) => {
        const response = await this.#session.send('listTables', { namespace, limit, continuation }, {}, rest);
        return pageOf(response.names, response.continuation);
      };
      return { start, fetch };
    });
  }

  async listNamespaces(options: RequestOptions = {}): Promise<string[]> {
    return (await this.#session.send('listNamespaces', {}, {}, requestOptions('listNamespaces', options))).names;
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
    textArgument('deleteCheckpoint', 'the name', name);
    options = requestOptions('deleteCheckpoint', options);
    return (await this.#session.send('deleteCheckpoint', { name }, { shard: 0 }, options)).deleted;
  }

  /** Names this store's region. The name cannot change while it has a multi-region table. */
  setLocalRegion(name: string, options: RequestOptions = {}): Promise<void> {
    return setRegion(this.#session, 'setLocalRegion', { name }, options);
  }

  /** Tells this store how to reach the store of another region, in place of what it was told before. */
  setRegion(name: string, connection: RegionConnection, options: RequestOptions = {}): Promise<void> {
    return setRegion(this.#session, 'setRegion', { name, connection }, options);
  }

  listRegions(options: RequestOptions = {}): Promise<Regions> {
    return listRegions(this.#session, options);
  }

  /** Asks every node how it is doing. */
  async status(options: RequestOptions = {}): Promise<StoreStatus> {
    const { shards } = await this.#session.send('getStatus', {}, {}, requestOptions('status', options));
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
  statistics(options: StatisticsOptions = {}): Record<string, OperationStatistics> {
    return this.#session.statistics(given.statistics(options).reset ?? false);
  }

  /** Refuses later calls, and resolves once the writes in flight have ended. Reads that are still under way then fail. */
  close(options: CloseOptions = {}): Promise<void> {
    // As the listener of a signal, it is given the signal's name.
    if (typeof options !== 'string' && given.close(options).now) this.#session.close();
    return this.#session.finishAndClose();
  }
}
