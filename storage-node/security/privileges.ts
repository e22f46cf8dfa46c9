// The privileges, what each implies, and the built-in roles.

/** For each thing that can be done to a table, the privilege for all tables, for a namespace's, and for one. */
export const TABLE_ACTIONS = {
  read: ['READ_ANY_TABLE', 'READ_IN_NAMESPACE', 'READ_TABLE'],
  insert: ['INSERT_ANY_TABLE', 'INSERT_IN_NAMESPACE', 'INSERT_TABLE'],
  delete: ['DELETE_ANY_TABLE', 'DELETE_IN_NAMESPACE', 'DELETE_TABLE'],
  create: ['CREATE_ANY_TABLE', 'CREATE_TABLE_IN_NAMESPACE', undefined],
  drop: ['DROP_ANY_TABLE', 'DROP_TABLE_IN_NAMESPACE', undefined],
  evolve: ['EVOLVE_ANY_TABLE', 'EVOLVE_TABLE_IN_NAMESPACE', 'EVOLVE_TABLE'],
  createIndex: ['CREATE_ANY_INDEX', 'CREATE_INDEX_IN_NAMESPACE', 'CREATE_INDEX'],
  dropIndex: ['DROP_ANY_INDEX', 'DROP_INDEX_IN_NAMESPACE', 'DROP_INDEX'],
} as const;

export type TableAction = keyof typeof TABLE_ACTIONS;

const ROWS = Object.values(TABLE_ACTIONS);
const SCHEMA_ROWS = (['create', 'drop', 'evolve', 'createIndex', 'dropIndex'] as const).map(
  (action) => TABLE_ACTIONS[action],
);
const STORE_DDL = [
  'CREATE_ANY_NAMESPACE',
  'DROP_ANY_NAMESPACE',
  'CREATE_ANY_REGION',
  'DROP_ANY_REGION',
  'SET_LOCAL_REGION',
] as const;

export const PRIVILEGES = {
  system: [
    'READ_ANY',
    'WRITE_ANY',
    'SYSDBA',
    'SYSOPER',
    'SYSVIEW',
    'DBVIEW',
    'USRVIEW',
    'READ_ANY_SCHEMA',
    'WRITE_ANY_SCHEMA',
    'WRITE_SYSTEM_TABLE',
    ...STORE_DDL,
    ...ROWS.map(([any]) => any),
  ],
  namespace: ROWS.map(([, inNamespace]) => inNamespace),
  table: ROWS.flatMap(([, , onTable]) => onTable ?? []),
} as const;

export type Scope = keyof typeof PRIVILEGES;
export type SystemPrivilege = (typeof PRIVILEGES.system)[number];

/** What MODIFY_IN_NAMESPACE stands for. */
export const NAMESPACE_DDL: readonly string[] = SCHEMA_ROWS.map(([, inNamespace]) => inNamespace);

export const IMPLIED: ReadonlyMap<string, readonly SystemPrivilege[]> = new Map<SystemPrivilege, SystemPrivilege[]>([
  ['READ_ANY', ['READ_ANY_TABLE']],
  ['WRITE_ANY', ['INSERT_ANY_TABLE', 'DELETE_ANY_TABLE']],
  ['SYSDBA', [...SCHEMA_ROWS.map(([any]) => any), ...STORE_DDL]],
]);

/** Every user has it. */
export const PUBLIC = 'public';

export const BUILT_IN_ROLES: ReadonlyMap<string, readonly SystemPrivilege[]> = new Map<string, SystemPrivilege[]>([
  [PUBLIC, ['USRVIEW', 'DBVIEW']],
  ['readonly', ['READ_ANY']],
  ['writeonly', ['WRITE_ANY']],
  ['readwrite', ['READ_ANY', 'WRITE_ANY']],
  ['dbadmin', ['SYSDBA', 'DBVIEW']],
  ['sysadmin', ['SYSDBA', 'SYSOPER', 'SYSVIEW']],
  ['writesystable', ['WRITE_SYSTEM_TABLE']],
]);

/** A privilege on one object, as it is stored and shown. `object` is a full name in lower case. */
export const grantOn = (privilege: string, object: string): string => `${privilege}(${object})`;
