// A call that this node has let in, as the layers beneath carry it along.
import type { Request } from '../../rpc/methods.js';
import type { Actor } from '../tables/actor.js';
import type { Catalog } from '../tables/catalog/catalog.js';
import { digestOf } from './request-digest.js';

/** The guard's part in `Actor.confirm`. */
interface Confirmer {
  confirm(call: AdmittedCall, catalog: Catalog, requestOf: () => Request): void;
}

/** Without a guard, it is a call to an open store. */
export class AdmittedCall implements Actor {
  readonly #request: Request;
  readonly #guard: Confirmer | undefined;
  #digest: number | undefined;

  constructor(
    request: Request,
    guard?: Confirmer,
    readonly userId = 0,
    readonly token = '',
    readonly revision = 0,
  ) {
    this.#request = request;
    this.#guard = guard;
  }

  get digest(): number {
    return (this.#digest ??= digestOf(this.#request));
  }

  confirm(catalog: Catalog): void {
    this.#guard?.confirm(this, catalog, () => this.#request);
  }
}
