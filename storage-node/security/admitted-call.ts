// A call that this node has let in, as the layers beneath carry it along.
import { encodeFrame } from '../../rpc/frames.js';
import type { Request } from '../../rpc/methods.js';
import { mayHoldPassword } from '../../model/credentials.js';
import { Call } from '../../proto/gen/kvstore/v1/store.js';
import { checksum } from '../engine/log/checksum.js';
import type { Actor } from '../tables/actor.js';
import type { Catalog } from '../tables/catalog/catalog.js';
import { redacted } from './statements.js';

const EMPTY_CALL = Call.fromPartial({});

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

/** It leaves out what a retry may change. It is stored, so it also leaves out passwords, which could be guessed by it. */
function digestOf({ $case, value }: Request): number {
  const lasting = {
    ...value,
    requestId: undefined,
    durability: undefined,
    consistency: undefined,
    format: 0,
    waitMs: 0,
  };
  if ($case === 'submit' && mayHoldPassword(value.statement))
    Object.assign(lasting, { statement: redacted(value.statement) });
  const bytes = encodeFrame(Call, { ...EMPTY_CALL, request: { $case, value: lasting } as Request });
  return checksum(bytes, 0, bytes.length);
}
