// What the parts of the table layer share.
import type { ServiceContext } from '../service-context.js';
import type { LogReaders } from './log-readers.js';
import type { Peers } from './peers.js';
import type { StateKeeper } from './state-keeper.js';

export interface TableContext extends ServiceContext {
  readonly states: StateKeeper;
  readonly peers: Peers;
  readonly readers: LogReaders;
}
