// The rules for the options that many requests share, and the reader that each call makes from them.
import type { Consistency } from '../model/consistency.js';
import { ACK_POLICIES, type Durability, SYNC_POLICIES } from '../model/durability.js';
import { KVStoreError } from '../model/errors.js';
import type { TableLimits, Ttl } from '../model/table.js';
import {
  abortSignal,
  atLeast,
  atMostOne,
  defined,
  flag,
  listOf,
  misfit,
  mustBe,
  noOptions,
  oneOf,
  type Rule,
  type Rules,
  readersThatThrow,
  required,
  satisfying,
  shape,
  text,
  whole,
} from '../runtime/known-options.js';
import type {
  ClientOptions,
  DeleteConditions,
  MathContext,
  PageOptions,
  PutConditions,
  ReadOptions,
  RequestOptions,
  RetryPolicy,
  WriteOptions,
} from './options.js';
import { ROUNDING } from '../rpc/policies.js';

export const reader = readersThatThrow((message) => new KVStoreError('INVALID_ARGUMENT', message));

export const uint32 = whole(0, 2 ** 32 - 1);

const retryLimits = shape<Exclude<RetryPolicy, (...parameters: never) => unknown>>({
  maxAttempts: (value) => (value === Number.POSITIVE_INFINITY ? value : whole(1)(value)),
  initialDelayMs: atLeast(0),
  maxDelayMs: atLeast(0),
});

const UNSIGNALLED: Rules<Omit<RequestOptions, 'signal'>> = {
  timeoutMs: satisfying('a number above 0', (value) => typeof value === 'number' && value > 0),
  retry: (value) => (typeof value === 'function' ? (value as RetryPolicy) : retryLimits(value)),
};

export const REQUEST: Rules<RequestOptions> = { ...UNSIGNALLED, signal: abortSignal };

type Policy<Kind> = Extract<Consistency, { kind: Kind }>;
const POLICIES: { [Kind in Consistency['kind']]: Rule<Policy<Kind>> } = {
  absolute: shape({ kind: oneOf('absolute') }),
  'none-required': shape<Policy<'none-required'>>({ kind: oneOf('none-required'), timeoutMs: uint32 }),
  'none-required-no-master': shape({ kind: oneOf('none-required-no-master') }),
  time: shape<Policy<'time'>>({ kind: oneOf('time'), lagMs: required(uint32), timeoutMs: required(uint32) }),
  version: shape<Policy<'version'>>({ kind: oneOf('version'), version: required(text), timeoutMs: required(uint32) }),
};

const consistency: Rule<Consistency> = (value) => {
  const kind = (value as Consistency | null)?.kind;
  if (kind !== undefined && Object.hasOwn(POLICIES, kind)) return POLICIES[kind](value);
  return mustBe(`{ kind } with one of ${Object.keys(POLICIES).join(', ')}`, kind ?? value);
};

const durability = shape<Durability>({
  masterSync: required(oneOf(...SYNC_POLICIES)),
  replicaSync: required(oneOf(...SYNC_POLICIES)),
  acks: required(oneOf(...ACK_POLICIES)),
});

export const READ: Rules<ReadOptions> = { ...REQUEST, consistency };
export const WRITE: Rules<WriteOptions> = { ...REQUEST, durability };

/** Decoding passes over other characters, and what is left could be empty, which means the first page. */
export const token = satisfying<string>(
  'as the store gave it',
  (value) => typeof value === 'string' && /^(?:[\w-]{2,})?$/.test(value),
);

export const PAGE: Rules<PageOptions> = { pageSize: uint32, continuation: token };

export const DELETE_CONDITIONS: Rules<DeleteConditions> = {
  ifVersion: defined(text),
  returnPrevious: oneOf('version', 'all', 'all-on-failure'),
};

export const PUT_CONDITIONS: Rules<PutConditions> = { ...DELETE_CONDITIONS, ifAbsent: flag, ifPresent: flag };

export const oneCondition = (options: PutConditions): void => atMostOne(options, 'ifAbsent', 'ifPresent', 'ifVersion');

/** A write of a batch. */
export const putOrDelete =
  <Put, Delete>(put: Rule<Put>, remove: Rule<Delete>): Rule<Put | Delete> =>
  (value) => {
    if (typeof value !== 'object' || value === null) return mustBe('an object', value);
    if ('put' in value === 'delete' in value) return misfit('needs either put or delete, and not both');
    return 'put' in value ? put(value) : remove(value);
  };

export const ttl = shape<Ttl>({ count: required(uint32), unit: required(oneOf('HOURS', 'DAYS')) });

export const limits = shape<Partial<TableLimits>>({
  readUnitsPerSecond: uint32,
  writeUnitsPerSecond: uint32,
  storageBytes: whole(0),
});

export const mathContext = shape<MathContext>({ precision: required(uint32), rounding: oneOf(...ROUNDING.choices) });

export const endpoint: Rule<string | string[]> = (value) => (Array.isArray(value) ? listOf(text)(value) : text(value));

export const ACCOUNT: Rules<Pick<ClientOptions, 'user' | 'password' | 'tls'>> = {
  user: text,
  password: (value) => (typeof value === 'string' ? text(value) : misfit('must be a string')),
  tls: shape<NonNullable<ClientOptions['tls']>>({
    ca: (value) => (Buffer.isBuffer(value) ? value.toString() : text(value)),
    serverName: text,
  }),
};

export const clientOptions = reader(
  'connect',
  shape<ClientOptions>({
    ...UNSIGNALLED,
    ...ACCOUNT,
    endpoint,
    credentials: text,
    consistency,
    durability,
    namespace: text,
    longAsBigInt: flag,
    mathContext,
  }),
);

const request = shape<RequestOptions>(REQUEST);

/** For the calls that take nothing more than every request does. */
export const requestOptions = (call: string, options: unknown): RequestOptions => reader(call, request)(options);

export const textArgument = (call: string, name: string, value: unknown): string => reader(call, text, name)(value);

export const takesNoOptions = (call: string, given: unknown): void => reader(call, noOptions)(given);
