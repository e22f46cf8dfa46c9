// What the parts of the backup layer share.
import type { TableContext } from '../tables/table-context.js';
import type { Tables } from '../tables/tables.js';
import type { Destination, Place } from './destination/destination.js';

export interface BackupContext extends TableContext {
  readonly tables: Tables;
  /** The path of the key to use where neither a request nor the policy names one, or empty. */
  readonly keyFile: string;
  open(place: Place): Destination;
}
