// The continuation of a scan of a table, an index or the raw keys: a position in key order, sealed.
import { KVStoreError } from '../../../model/errors.js';
import { LIMITS } from '../../../model/limits.js';
import type { ReadContext } from '../interfaces/operations.js';
import type { KeySpan } from '../stored/key-span.js';
import type { TableContext } from '../table-context.js';
import { givesReleaseForm, secretIn, takesReleaseForm } from './key.js';
import { type Binding, isSealed, seal, unseal } from './seal.js';

const MAX_BYTES = 3 * LIMITS.keyBytes;

export interface ScanSource {
  /** 0 for the raw keys. */
  readonly tableId: number;
  readonly indexId: number;
  readonly span: KeySpan;
  /** The only one that can have anything in the span, if there is one. */
  readonly partition: number | undefined;
  readonly minComponents?: number;
  readonly maxComponents?: number;
}

export class ScanContinuations {
  constructor(
    private readonly context: TableContext,
    private readonly source: ScanSource,
    private readonly reverse: boolean,
    private readonly options: ReadContext,
  ) {}

  at(position: Buffer): Buffer {
    const { catalog } = this.context.states.applied;
    if (givesReleaseForm(catalog)) return Buffer.concat([this.#releaseHeader, position]);
    return seal(secretIn(catalog), this.#binding, position, this.context.random);
  }

  positionIn(continuation: Buffer): Buffer {
    const position = continuation.length <= MAX_BYTES ? this.#open(continuation) : undefined;
    if (position) return position;
    const causes = 'It is damaged, or belongs to another scan or user, or its table or index has been dropped';
    throw new KVStoreError('CONTINUATION_EXPIRED', `That continuation cannot be used here. ${causes}; start again.`);
  }

  #open(continuation: Buffer): Buffer | undefined {
    const { catalog } = this.context.states.applied;
    if (isSealed(continuation)) return unseal(secretIn(catalog), this.#binding, continuation);
    const header = this.#releaseHeader;
    const isOurs = takesReleaseForm(catalog, this.context.clock.nowMs()) && header.equals(continuation.subarray(0, 6));
    return isOurs ? continuation.subarray(header.length) : undefined;
  }

  get #binding(): Binding {
    const { tableId, indexId, span, minComponents, maxComponents } = this.source;
    const [from, to] = [span.from.toString('base64'), span.to?.toString('base64')];
    const request = JSON.stringify([tableId, indexId, this.reverse, from, to, minComponents, maxComponents]);
    return { kind: 'scan', userId: this.options.actor?.userId ?? 0, request: Buffer.from(request) };
  }

  /** In the form of the release, the position follows this in the clear. */
  get #releaseHeader(): Buffer {
    const header = Buffer.from([1, Number(this.reverse), 0, 0, 0, 0]);
    header.writeUInt32BE(this.source.indexId || this.source.tableId, 2);
    return header;
  }
}
