// The parts of an open store, as its background work and its two faces share them.
import type { Comparator } from './core.js';
import type { Applier } from './group/applier.js';
import type { History } from './group/history.js';
import type { FreeSpace } from './log/free-space.js';
import type { LogContext } from './log/log.js';
import type { Pacer } from './pacer.js';
import type { Forest } from './tree/forest.js';
import type { TreeContext } from './tree/node-store.js';

export interface StoreParts extends LogContext, TreeContext {
  readonly forest: Forest;
  readonly history: History;
  readonly applier: Applier;
  readonly space: FreeSpace;
  readonly pacer: Pacer;
  readonly comparatorOf: (tree: string) => Comparator | undefined;
}
