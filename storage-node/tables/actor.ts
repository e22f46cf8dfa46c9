// The user and the request for which work is done. It goes with the work, to other nodes too.
import type { Pass } from '../routing/pass.js';
import type { Catalog } from './catalog/catalog.js';

export interface Actor extends Pass {
  /**
   * Judges the call again if the accounts have changed since it was let in, and throws the refusal. The node that let
   * it in may be cut off, so call this with the catalog that goes with the data that is read or written.
   */
  confirm(catalog: Catalog): void;
}
