// What a subscriber can ask for.
import type { OpenStreamRequest } from '../../proto/gen/kvstore/v1/streams.js';
import {
  atLeast,
  callback,
  flag,
  listOf,
  oneOf,
  type Rules,
  required,
  satisfying,
  shape,
  text,
  whole,
} from '../../runtime/known-options.js';
import { REQUEST, reader } from '../option-rules.js';
import type { RequestOptions } from '../options.js';
import type { Session } from '../session.js';
import type { StreamWarning } from './events.js';
import { parsePosition } from './position.js';

/** `timeoutMs` and `retry` are for opening it. From then on it retries for as long as it takes. `signal` cancels it. */
export interface SubscribeOptions extends RequestOptions {
  /** `'all'` has those that are made later too. */
  readonly tables: readonly string[] | 'all';
  /**
   * By default from now, or with a `name` from where that name stopped. `'checkpoint'` is the last under `name`, or the
   * start if there is none.
   */
  readonly from?: 'now' | 'start' | 'checkpoint' | { readonly position: string } | undefined;
  /** Names its checkpoint, and its group. Each user has names of its own. */
  readonly name?: string | undefined;
  /** Take only the shards whose number, modulo `count`, is `index`. */
  readonly group?: { readonly index: number; readonly count: number } | undefined;
  readonly beforeImages?: boolean | undefined;
  /** Deliver each atomic write as one event. */
  readonly transactions?: boolean | undefined;
  /** How long a shard may be silent before each warning. 10000 by default. */
  readonly silenceMs?: number | undefined;
  /** Without it, warnings go to the process, and the drop of a subscribed table is an error. */
  readonly onWarning?: ((warning: StreamWarning) => void) | undefined;
}

export interface CheckpointOptions extends RequestOptions {
  /** By default, the one after the events that have been handled. */
  readonly position?: string | undefined;
  /** Save that very position, and not the optimized one. */
  readonly exact?: boolean | undefined;
}

export type SubscriberOptions = Omit<SubscribeOptions, 'onWarning'>;

const tableNames = listOf(text);
const allTables = satisfying<'all'>("a list of names, or 'all'", (value) => value === 'all');
const namedStart = oneOf('now', 'start', 'checkpoint');
const givenStart = shape<{ position: string }>({ position: required(text) });
const memberNumber = required(whole(0, 2 ** 32 - 1));

const SUBSCRIBER: Rules<SubscriberOptions> = {
  ...REQUEST,
  tables: required((value) => (Array.isArray(value) ? tableNames(value) : allTables(value))),
  from: (value) => (typeof value === 'object' ? givenStart(value) : namedStart(value)),
  name: text,
  group: shape({ index: memberNumber, count: memberNumber }),
  beforeImages: flag,
  transactions: flag,
  silenceMs: atLeast(1),
};

/** @internal */
export const subscribeOptions = reader('subscribe', shape<SubscribeOptions>({ ...SUBSCRIBER, onWarning: callback }));
/** @internal */
export const subscriberOptions = reader('subscribeWith', shape<SubscriberOptions>(SUBSCRIBER));
/** @internal */
export const checkpointOptions = reader(
  'checkpoint',
  shape<CheckpointOptions>({ ...REQUEST, position: text, exact: flag }),
);
/** @internal */
export const addTableOptions = reader('addTable', shape<RequestOptions>(REQUEST));

/** @internal */
export function openRequestOf(
  session: Session,
  { tables, from, name = '', group }: SubscribeOptions,
): OpenStreamRequest {
  return {
    tables: tables === 'all' ? [] : tables.map((table) => session.qualify(table)),
    allTables: tables === 'all',
    name,
    member: group,
    from:
      typeof from === 'object'
        ? { $case: 'position', value: parsePosition(from.position) }
        : from && { $case: from, value: true },
  };
}
