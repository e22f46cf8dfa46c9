// Calls between nodes, whose handlers judge the call's user by a catalog.
import type { Pass } from '../routing/pass.js';
import { type HandlersOf, PeerCalls } from '../routing/peer-calls.js';
import type { Actor } from './actor.js';
import type { Catalog } from './catalog/catalog.js';

type Confirm = (pass: Pass, catalog: Catalog, path: string, request: unknown) => void;

export type PeerHandlers<Service> = HandlersOf<Service, Actor>;

export class Peers extends PeerCalls<Actor> {
  #confirm: Confirm | undefined;

  /** On a secure store: how to judge a call that another node has let in. */
  confirmWith(confirm: Confirm): void {
    this.#confirm = confirm;
  }

  protected actorOf(pass: Pass, path: string, request: unknown): Actor {
    return { ...pass, confirm: (catalog) => this.#confirm?.(pass, catalog, path, request) };
  }
}
