// The options that many requests share. Those given to `connect` are the defaults for every request.
import type { Consistency } from '../model/consistency.js';
import type { Durability } from '../model/durability.js';
import type { KVStoreError } from '../model/errors.js';
import type { Version } from '../model/version.js';

/** Only retryable errors are retried, and never past the timeout. A retried write applies once. */
export type RetryPolicy =
  | {
      /** Counting the first. As many as the timeout allows by default. */
      readonly maxAttempts?: number;
      /** Doubles with each attempt, with jitter. 5 by default. */
      readonly initialDelayMs?: number;
      /** 100 by default. */
      readonly maxDelayMs?: number;
    }
  /** Gives the milliseconds to wait after the numbered attempt has failed, or nothing to give up. */
  | ((error: KVStoreError, attempt: number) => number | undefined);

export interface RequestOptions {
  /** For one request or one page, retries included. 5000 by default. */
  readonly timeoutMs?: number | undefined;
  readonly signal?: AbortSignal | undefined;
  readonly retry?: RetryPolicy | undefined;
}

export interface ReadOptions extends RequestOptions {
  /** Absolute by default. */
  readonly consistency?: Consistency | undefined;
}

export interface WriteOptions extends RequestOptions {
  /** The store's by default. */
  readonly durability?: Durability | undefined;
}

export interface PageOptions {
  /** The most items that one request fetches. */
  readonly pageSize?: number | undefined;
  /** Go on from the page that gave this. Everything else must be as it was. */
  readonly continuation?: string | undefined;
}

export interface DeleteConditions {
  /** It is refused if it is there but undefined, so that a missing version never means "overwrite". */
  readonly ifVersion?: Version;
  /** Report what was there before: its version, all of it, or all of it only if the condition did not hold. */
  readonly returnPrevious?: 'version' | 'all' | 'all-on-failure' | undefined;
}

export interface PutConditions extends DeleteConditions {
  readonly ifAbsent?: boolean | undefined;
  readonly ifPresent?: boolean | undefined;
}

export interface InBatch {
  /** A condition that does not hold aborts the batch. With false it does not. With true, so does a delete that finds nothing. */
  readonly abortIfUnsuccessful?: boolean | undefined;
}

export interface MathContext {
  /** Significant digits. 0 for exact results. */
  readonly precision: number;
  readonly rounding?: 'HALF_EVEN' | 'HALF_UP' | 'HALF_DOWN' | 'UP' | 'DOWN' | 'CEILING' | 'FLOOR' | 'UNNECESSARY';
}

export interface ClientOptions extends Omit<ReadOptions & WriteOptions, 'signal'> {
  /** HOST:PORT of any node, or several. KVSTORE_ENDPOINT by default, then the one in `credentials`, then 127.0.0.1:5088. */
  readonly endpoint?: string | readonly string[] | undefined;
  /**
   * A folder with the files `endpoint`, `ca.crt`, `username` and `password`, such as a store's admin Secret. The other
   * options take the place of its files, which are read again as they change. KVSTORE_CREDENTIALS by default.
   */
  readonly credentials?: string | undefined;
  /** A client that logs in always uses TLS. */
  readonly user?: string | undefined;
  readonly password?: string | undefined;
  readonly tls?:
    | {
        /** The authorities to trust, in PEM. The system's by default. */
        readonly ca?: string | Buffer | undefined;
        /** The name that the store's certificate must have. The host of the first endpoint by default. */
        readonly serverName?: string | undefined;
      }
    | undefined;
  /** For table names that have none. */
  readonly namespace?: string | undefined;
  /** Read every LONG as a bigint, instead of only those that a number cannot hold. */
  readonly longAsBigInt?: boolean | undefined;
  /** For arithmetic on NUMBER values, in the queries that have none of their own. */
  readonly mathContext?: MathContext | undefined;
}
