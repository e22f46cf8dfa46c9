// The engine databases of a shard. Every group repeats the names that it writes to, so they are short.

/** This shard's copy of the catalog. */
export const CATALOG = 'catalog';
/** Raw keys and their values. */
export const RAW_KEYS = 'keys';
/** The keys written to partitions that are being copied away. */
export const JOURNAL = 'journal';
/** How far index builds and moves have come, and the next value of each identity sequence. */
export const PROGRESS = 'progress';
/** Table and system requests, on the first shard. */
export const OPERATIONS = 'operations';

/** What a group says about its writes, for those who read the log. */
export const NOTES = 'notes';
/** How far each table's changes have been sent to each of its replicas, and their lag. */
export const LINKS = 'links';
/** The positions of change streams, on the first shard. */
export const CHECKPOINTS = 'checkpoints';

export const tableDatabase = (tableId: number): string => `t${tableId}`;
export const indexDatabase = (indexId: number): string => `i${indexId}`;
export const tombstoneDatabase = (tableId: number): string => `d${tableId}`;

const idAfter = (letter: string) => (database: string) =>
  (database[0] === letter && Number(database.slice(1))) || undefined;
export const tableIdOf = idAfter('t');
export const tombstoneIdOf = idAfter('d');
/** The table whose primary keys a database is keyed by. */
export const ownerIdOf = (database: string): number | undefined => tableIdOf(database) ?? tombstoneIdOf(database);

export const buildKey = (indexId: number): Buffer => Buffer.from(`build/${indexId}`);
export const rulesKey = (indexId: number): Buffer => Buffer.from(`rules/${indexId}`);
export const SEQUENCE_PREFIX = 'sequence/';
export const sequenceKey = (sequenceId: number): Buffer => Buffer.from(SEQUENCE_PREFIX + sequenceId);

export const NO_BYTES: Buffer = Buffer.alloc(0);
