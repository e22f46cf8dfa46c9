// Who may make each call. This is the only place that says so, and a call that is not listed here is refused.
import type { Method, RequestOf } from '../../rpc/methods.js';
import { splitTableName } from '../../model/table.js';
import type { KeyDeleteRequest, KeyPutRequest } from '../../proto/gen/kvstore/v1/keys.js';
import type { QueryRequest } from '../../proto/gen/kvstore/v1/query.js';
import type { DeleteRequest, PutRequest } from '../../proto/gen/kvstore/v1/rows.js';
import type { SubmitRequest } from '../../proto/gen/kvstore/v1/schema.js';
import type { StatementSummary } from '../sql/summarize.js';
import type { Ddl } from '../tables/interfaces/ddl.js';
import { sameName } from '../tables/schema/checks.js';
import type { Lack, Principal } from './principal.js';
import type { SystemPrivilege, TableAction } from './privileges.js';
import type { AccountChange, AccountInspection, SystemStatement } from './statements.js';

export type PeerRole = 'operator' | 'node';

const OPERATOR = ['operator'] as const;
const NODE = ['node'] as const;
const internal = (service: string, methods: Record<string, readonly PeerRole[]>) =>
  Object.entries(methods).map(([method, roles]) => [`/kvstore.internal.v1.${service}/${method}`, roles] as const);

/** The peer port: whose certificate may make each call, by its gRPC path. */
export const PEER_RULES: ReadonlyMap<string, readonly PeerRole[]> = new Map([
  ...internal('ControlService', {
    Watch: ['operator', 'node'],
    Fence: OPERATOR,
    Configure: OPERATOR,
    Drain: OPERATOR,
    Compare: OPERATOR,
    Inform: OPERATOR,
  }),
  ...internal('LayoutService', {
    Initialize: OPERATOR,
    AddShard: OPERATOR,
    RemoveShard: OPERATOR,
    MovePartitions: OPERATOR,
  }),
  ...internal('BackupService', { SetPolicy: OPERATOR, Take: OPERATOR, List: OPERATOR }),
  ...internal('RestoreService', { PlanRestore: OPERATOR, Restore: OPERATOR }),
  ...internal('BackupSourceService', {
    ReadPosition: NODE,
    UploadSegment: NODE,
    MeasureLog: NODE,
    OpenSnapshot: NODE,
    UploadPiece: NODE,
    CloseSnapshot: NODE,
    CheckObject: NODE,
    ReadNode: NODE,
  }),
  ...internal('ArchiveService', { ArchiveLast: NODE }),
  ...internal('ReplicationService', { Feed: NODE }),
  ...internal('CatalogService', {
    SubmitOperation: NODE,
    AwaitOperation: NODE,
    LookUpTable: NODE,
    NextIdentities: NODE,
  }),
  ...internal('StepService', {
    ApplyCatalog: NODE,
    BuildIndex: NODE,
    PullPartitions: NODE,
    ExportPartitions: NODE,
    SweepPartitions: NODE,
    ScanIdentities: NODE,
  }),
  ...internal('SqlService', { ReadBatch: NODE, WriteBatch: NODE, ContinueQuery: NODE }),
  ...internal('LogService', { GetLogBounds: NODE }),
  ...internal('TableReplicaService', { MergeShardRows: NODE, ReportLinks: NODE }),
  ...internal('RangeService', { ReadRange: NODE, SealsContinuations: NODE }),
  ...internal('UsageService', { ReportUsage: NODE }),
  ...internal('AccountService', {
    ChangeAccounts: NODE,
    FollowAccounts: NODE,
    CountFailedLogin: NODE,
    EndSession: NODE,
  }),
  // Each forwarded call carries its user's token, and is judged again by CALL_RULES.
  ['/kvstore.v1.StoreService/Multiplex', NODE],
]);

/** Reads statements with the same parsers as the code that runs them. Both throw for one that does not parse. */
export interface StatementReader {
  query(request: Pick<QueryRequest, 'source' | 'namespace'>): StatementSummary;
  system(statement: string): SystemStatement;
}

export type Rule<Request> = (who: Principal, request: Request, read: StatementReader) => Lack;

const needs = (privilege: SystemPrivilege) => (who: Principal) => who.lacks(privilege);
const onTable = (action: TableAction) => (who: Principal, request: { table: string }) =>
  who.lacksOn(action, request.table);
const anyUser = () => undefined;

function firstLack<T>(items: readonly T[], lackOf: (item: T) => Lack): Lack {
  for (const item of items) {
    const lack = lackOf(item);
    if (lack) return lack;
  }
  return undefined;
}

/** A write that reports what was there before also reads. */
const rowWrite = (who: Principal, write: PutRequest | DeleteRequest): Lack =>
  who.lacksOn('key' in write ? 'delete' : 'insert', write.table) ??
  (write.returnPrevious ? who.lacksOn('read', write.table) : undefined);

const keyWrite = (who: Principal, write: KeyPutRequest | KeyDeleteRequest | undefined): Lack =>
  who.lacks('WRITE_ANY') ?? (write?.returnPrevious ? who.lacks('READ_ANY') : undefined);

const streamLack = (who: Principal, { tables, allTables }: { tables: string[]; allTables: boolean }): Lack =>
  allTables ? who.lacks('READ_ANY_TABLE') : firstLack(tables, (table) => who.lacksOn('read', table));

/** Whoever says where a region is, or gives it a replica, can have any of a table's family sent there. */
const sendsRowsAway = (who: Principal): Lack => who.lacks('CREATE_ANY_REGION') ?? who.lacks('READ_ANY_TABLE');

/** The calls of StoreService, whichever way they arrive. */
export const CALL_RULES: { readonly [M in Method]: Rule<RequestOf<M>> | 'anyone' } = {
  login: 'anyone',
  renewToken: anyUser,
  logout: anyUser,
  getTopology: anyUser,
  getStatus: needs('SYSVIEW'),
  compareReplicas: needs('SYSOPER'),

  // A backup holds every row and every account. SYSOPER can grant itself all of that anyway.
  takeBackup: needs('SYSOPER'),
  setBackupPolicy: needs('SYSOPER'),
  getBackupStatus: needs('SYSVIEW'),

  get: onTable('read'),
  scan: onTable('read'),
  put: rowWrite,
  delete: rowWrite,
  multiDelete: onTable('delete'),
  batch: (who, { writes }) => firstLack(writes, ({ operation }) => operation && rowWrite(who, operation.value)),

  keyGet: needs('READ_ANY'),
  keyMultiGet: needs('READ_ANY'),
  keyScan: needs('READ_ANY'),
  keyPut: keyWrite,
  keyDelete: keyWrite,
  keyMultiDelete: needs('WRITE_ANY'),
  keyBatch: (who, { writes }) =>
    who.lacks('WRITE_ANY') ?? firstLack(writes, ({ operation }) => keyWrite(who, operation?.value)),

  // Every page is judged by the statement that it will run, so neither a prepared form nor a continuation has any
  // authority of its own.
  query: (who, request, read) => queryLack(who, read.query(request)),
  prepare: (who, { statement, namespace }, read) =>
    queryLack(who, read.query({ source: { $case: 'statement', value: statement }, namespace })),

  submit: submitLack,
  getOperation: needs('DBVIEW'),
  getTable: needs('DBVIEW'),
  listTables: needs('DBVIEW'),
  listNamespaces: needs('DBVIEW'),
  getTableUsage: (who, { table }) => who.lacks('SYSVIEW') && who.lacksOn('read', table),

  // Every page is judged, also those that StreamService asks for. A user reaches only its own checkpoints.
  openStream: streamLack,
  readChanges: streamLack,
  saveCheckpoint: anyUser,
  getCheckpoint: anyUser,
  deleteCheckpoint: anyUser,

  setRegion: (who, { local }) => (local ? who.lacks('SET_LOCAL_REGION') : sendsRowsAway(who)),
  listRegions: needs('DBVIEW'),
  addReplica: (who, { table }) => sendsRowsAway(who) ?? who.lacksOn('evolve', table),
  dropReplica: (who, { table }) => who.lacks('DROP_ANY_REGION') ?? who.lacksOn('evolve', table),
  getReplicaStats: (who, { table }) => who.lacks('SYSVIEW') && who.lacksOn('read', table),
  // It chooses the time of its writes, and so can make them win over any other.
  mergeRows: (who, { table }) =>
    (who.lacks('SYSDBA') && who.lacks('WRITE_SYSTEM_TABLE')) ??
    who.lacksOn('insert', table) ??
    who.lacksOn('delete', table),
};

/** All that a user whose password has expired may call: enough to choose another. */
export const EXPIRED_PASSWORD_RULES: { readonly [M in Method]?: Rule<RequestOf<M>> } = {
  logout: anyUser,
  getTopology: anyUser,
  getOperation: anyUser,
  submit(who, { statement }, read) {
    const { about, parsed } = read.system(statement);
    return about === 'accounts' && changesOwnPassword(who, parsed) ? undefined : 'a new password';
  },
};

/** All that a region's user may call. The receiver takes rows only for tables that have a replica in `fromRegion`. */
export const REGION_USER_RULES: { readonly [M in Method]?: (region: string, request: RequestOf<M>) => boolean } = {
  renewToken: () => true,
  logout: () => true,
  mergeRows: (region, { fromRegion }) => sameName(region, fromRegion),
  dropReplica: (region, request) => request.localOnly && sameName(region, request.region),
  // It can see only its own.
  getOperation: () => true,
};

function queryLack(who: Principal, { operation, tables, namespace, returning }: StatementSummary): Lack {
  const write = operation === 'DELETE' ? 'delete' : operation === 'SELECT' ? undefined : 'insert';
  const reads = returning || (operation !== 'INSERT' && operation !== 'UPSERT');
  return firstLack(
    tables,
    (table) =>
      (write && who.lacksOn(write, table, namespace)) ?? (reads ? who.lacksOn('read', table, namespace) : undefined),
  );
}

function submitLack(who: Principal, { statement, namespace, table }: SubmitRequest, read: StatementReader): Lack {
  if (statement === '') return who.lacksOn('evolve', table, namespace);
  const { about, parsed } = read.system(statement);
  return about === 'tables' ? ddlLack(who, parsed, namespace) : accountLack(who, parsed, namespace);
}

const DDL_ACTIONS = {
  'alter-columns': 'evolve',
  'alter-options': 'evolve',
  'drop-table': 'drop',
  'create-index': 'createIndex',
  'drop-index': 'dropIndex',
} as const;

function ddlLack(who: Principal, ddl: Ddl, namespace: string): Lack {
  switch (ddl.kind) {
    case 'inspect':
      return who.lacks('DBVIEW');
    case 'create-namespace':
      return who.lacks('CREATE_ANY_NAMESPACE');
    case 'drop-namespace':
      return who.lacks('DROP_ANY_NAMESPACE') ?? (ddl.cascade ? who.lacksOn('drop', '', ddl.namespace) : undefined);
    case 'create-region':
      return who.lacks('CREATE_ANY_REGION');
    case 'drop-region':
      return who.lacks('DROP_ANY_REGION');
    case 'set-local-region':
      return who.lacks('SET_LOCAL_REGION');
    case 'add-regions':
      return sendsRowsAway(who) ?? who.lacksOn('evolve', ddl.table, namespace);
    case 'drop-regions':
      return who.lacks('DROP_ANY_REGION') ?? who.lacksOn('evolve', ddl.table, namespace);
    case 'create-table':
      return (
        (ddl.regions && sendsRowsAway(who)) ??
        who.lacksOn('create', ddl.table, namespace) ??
        parentLack(who, ddl.table, namespace)
      );
    default:
      return who.lacksOn(DDL_ACTIONS[ddl.kind], ddl.table, namespace);
  }
}

/** A child shares its parent's keys and replicas, and keeps it from being dropped. */
function parentLack(who: Principal, table: string, defaultNamespace: string): Lack {
  const { namespace, name } = splitTableName(table, defaultNamespace);
  const dot = name.lastIndexOf('.');
  return dot < 0 ? undefined : who.lacksOn('evolve', name.slice(0, dot), namespace);
}

function accountLack(who: Principal, parsed: AccountChange | AccountInspection, namespace: string): Lack {
  if (parsed.kind === 'show-accounts') {
    return who.lacks(parsed.subject === 'users' && parsed.name === who.user.name ? 'USRVIEW' : 'SYSVIEW');
  }
  const sharesOwnTable = 'scope' in parsed && parsed.scope === 'table' && who.owns(parsed.object, namespace);
  return sharesOwnTable || changesOwnPassword(who, parsed) ? undefined : who.lacks('SYSOPER');
}

const OWN_CLAUSES = ['password', 'retain', 'clearRetained'];

const changesOwnPassword = (who: Principal, parsed: AccountChange | AccountInspection) =>
  parsed.kind === 'alter-user' &&
  parsed.user === who.user.name &&
  Object.keys(parsed.clauses).every((clause) => OWN_CLAUSES.includes(clause));
