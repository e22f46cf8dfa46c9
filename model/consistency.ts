// How current a read must be. Every policy is plain JSON, so it can pass through a browser.
import type { Version } from './version.js';

export type Consistency =
  /** Linearizable: served by the master, once a majority has confirmed that it still is the master. */
  | { readonly kind: 'absolute' }
  /** Whatever any node has applied. With `timeoutMs`, a replica first tries for that long to catch up with its master. */
  | { readonly kind: 'none-required'; readonly timeoutMs?: number }
  /** Whatever a node other than the master has applied. */
  | { readonly kind: 'none-required-no-master' }
  /** At most `lagMs` behind the master. A node waits up to `timeoutMs` to get there. */
  | { readonly kind: 'time'; readonly lagMs: number; readonly timeoutMs: number }
  /** At least as new as the write that returned `version`. A node waits up to `timeoutMs` to get there. */
  | { readonly kind: 'version'; readonly version: Version; readonly timeoutMs: number };

export const ABSOLUTE: Consistency = { kind: 'absolute' };
