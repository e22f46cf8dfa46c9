// A table or system request, as the store and the client both describe it.
import type { KVStoreError } from './errors.js';

/** Once it is accepted, the store finishes it, across failovers. */
export interface Operation {
  /** Empty if there was nothing to wait for, as with SHOW or an IF EXISTS that found nothing. */
  readonly id: string;
  readonly statement: string;
  readonly state: 'WORKING' | 'COMPLETE' | 'FAILED';
  /** The full name of the table concerned, if any. */
  readonly table: string | undefined;
  /** The output of SHOW and DESCRIBE. */
  readonly result: string | undefined;
  readonly error: KVStoreError | undefined;
}
