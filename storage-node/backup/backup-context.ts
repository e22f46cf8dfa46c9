// What the parts of the backup layer share.
import type { TableContext } from '../tables/table-context.js';
import type { Tables } from '../tables/tables.js';
import type { Destination } from './destination/destination.js';

export interface BackupContext extends TableContext {
  readonly tables: Tables;
  open(destination: string): Destination;
}
