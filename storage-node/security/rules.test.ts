import { describe, expect, test } from 'vitest';
import { parseDdl } from '../sql/ddl/parse-ddl.js';
import { compileIndex } from '../sql/indexes/compile-index.js';
import { packPrepared } from '../sql/executor/tokens.js';
import { Summarizer } from '../sql/summarize.js';
import { Catalog } from '../tables/catalog/catalog.js';
import { Draft } from '../tables/catalog/draft.js';
import { applyStatement } from '../tables/schema/apply-statement.js';
import { AccountDraft } from './account-draft.js';
import { Accounts, passwordExpiryMs } from './accounts.js';
import { Principal } from './principal.js';
import { CALL_RULES } from './rules.js';
import { parseSystemStatement, redacted } from './statements.js';
import { claimOf, isGenuine, issueToken } from './tokens.js';

const summarizer = new Summarizer();
const reader = {
  query: ({ source: { $case, value }, namespace }) =>
    summarizer.summarize($case === 'prepared' ? value : { statement: value, namespace }),
  system: (statement) => parseSystemStatement(statement, parseDdl),
};

function after(catalog, ...statements) {
  return statements.reduce((before, statement) => {
    const draft = new Draft(before);
    const { about, parsed } = reader.system(statement);
    const accounts = new AccountDraft(draft);
    if (about === 'accounts') accounts.apply(parsed, { nowMs: 0, defaultNamespace: '', passwordHash: 'hash' });
    else {
      applyStatement(draft, parsed, { statement });
      accounts.follow(parsed, { statement });
    }
    return draft.finish();
  }, catalog);
}

const BASE = after(
  new Catalog(0, new Map(), compileIndex),
  'CREATE NAMESPACE shop',
  ...['t', 'shop:t'].map((name) => `CREATE TABLE ${name} (id INTEGER, PRIMARY KEY (id))`),
  'CREATE TABLE t.kid (k INTEGER, PRIMARY KEY (k))',
  'CREATE USER u IDENTIFIED BY "x"',
  'CREATE ROLE r',
  'CREATE ROLE outer',
  'GRANT r TO ROLE outer',
  'GRANT Outer TO USER u',
);

function allows(statements, [method, request]) {
  const accounts = new Accounts(after(BASE, ...statements).entries);
  return CALL_RULES[method](new Principal(accounts.user('u'), accounts), request, reader) === undefined;
}

const query = (value, namespace = '') => ['query', { source: { $case: 'statement', value }, namespace }];
const submit = (statement, namespace = '') => ['submit', { statement, namespace, table: 'shop:t' }];
const get = (table) => ['get', { table }];
const put = (returnPrevious = 0) => ({ table: 't', returnPrevious });
const batch = (...writes) => ['batch', { writes: writes.map((value) => ({ operation: { value } })) }];
const prepared = (statement, namespace) => [
  'query',
  { source: { $case: 'prepared', value: packPrepared({ statement, namespace }) } },
];

test('a password expires only after a lifetime that a statement gave', () => {
  const DAY_MS = 86_400_000;
  const userAfter = (...statements) => new Accounts(after(BASE, ...statements).entries).user('u');
  const stored = (days) => ({ ...userAfter(), passwordLifetimeMs: days * DAY_MS });
  const users = [userAfter(), userAfter('ALTER USER u PASSWORD LIFETIME 180 DAYS'), stored(180), stored(30)];
  expect(users.map((user) => passwordExpiryMs(user) / DAY_MS)).toEqual([Infinity, 180, Infinity, 30]);
});

test('a token stays ended however many logouts follow', () => {
  let catalog = BASE;
  const user = () => new Accounts(catalog.entries).user('u');
  const token = issueToken(user(), 1);
  const claim = claimOf(token);
  const isGood = () => isGenuine(token, claim, user()) && !user().endedSessions.some(([id]) => id === claim.session);
  expect(isGood()).toBe(true);
  for (let i = 0; i <= 1001; i++) {
    const draft = new Draft(catalog);
    new AccountDraft(draft).endSession('u', i === 0 ? claim.session : `other ${i}`, 0);
    catalog = draft.finish();
  }
  expect([isGood(), user().endedSessions.length]).toEqual([false, 1]);
});

describe.each([
  [
    'READ_TABLE ON T TO r',
    [get('t'), get('SysDefault:T'), query('SELECT * FROM t')],
    [
      get('shop:t'),
      get('t.kid'),
      ['put', put()],
      query('SELECT * FROM t', 'shop'),
      prepared('SELECT * FROM t', 'shop'),
      query('SELECT * FROM NESTED TABLES (t DESCENDANTS (t.kid))'),
      query('SELECT * FROM t a LEFT OUTER JOIN t.kid b ON a.id = b.id'),
      query('SELECT * FROM t a, t.kid b'),
      query('DELETE FROM t'),
    ],
  ],
  [
    'READ_IN_NAMESPACE ON NAMESPACE sysdefault TO r',
    [get('t'), get('t.kid')],
    [get('shop:t'), get('sysdefault:shop:t'), ['keyGet', {}]],
  ],
  [
    'INSERT_TABLE ON t TO r',
    [['put', put()], batch(put()), query('UPSERT INTO t VALUES (1)')],
    [
      ['put', put(2)],
      batch(put(), { table: 't', key: 1 }),
      batch(put(), { table: 't.kid' }),
      query('INSERT INTO t VALUES (1) RETURNING *'),
      query('UPDATE t SET id = 1 WHERE id = 1'),
    ],
  ],
  [
    'ALL ON t TO r',
    [
      query('DELETE FROM t'),
      query('UPDATE t SET id = 1 WHERE id = 1'),
      submit('CREATE INDEX i ON t (id)'),
      submit('ALTER TABLE t USING TTL 1 DAYS'),
    ],
    [submit('DROP TABLE t'), submit(''), submit('GRANT READ_TABLE ON t TO r')],
  ],
  [
    'MODIFY_IN_NAMESPACE ON NAMESPACE shop TO r',
    [
      submit('DROP TABLE t', 'shop'),
      submit('CREATE TABLE t.more (n INTEGER, PRIMARY KEY (n))', 'shop'),
      submit(''),
      submit('DROP INDEX i ON shop:t'),
    ],
    [submit('DROP TABLE t'), submit('DROP NAMESPACE shop'), get('shop:t')],
  ],
  [
    'CREATE_ANY_TABLE TO r',
    [submit('CREATE TABLE other (id INTEGER, PRIMARY KEY (id))')],
    ['t.more', 't.kid.more', 'shop:t.more'].map((name) => submit(`CREATE TABLE ${name} (n INTEGER, PRIMARY KEY (n))`)),
  ],
  ['DROP_ANY_NAMESPACE TO r', [submit('DROP NAMESPACE shop')], [submit('DROP NAMESPACE shop CASCADE')]],
  [
    'writeonly TO USER u',
    [
      ['keyPut', {}],
      ['multiDelete', { table: 't' }],
    ],
    [
      ['keyPut', { returnPrevious: 2 }],
      ['keyBatch', { writes: [{ operation: { value: { returnPrevious: 2 } } }] }],
      get('t'),
    ],
  ],
  [
    'readonly TO USER u',
    [['keyScan', {}], get('shop:t')],
    [
      ['keyMultiDelete', {}],
      ['getStatus', {}],
    ],
  ],
  [
    'dbadmin TO USER u',
    [submit('CREATE NAMESPACE n'), submit('DROP TABLE t')],
    [get('t'), submit('CREATE ROLE x'), submit('SHOW USERS')],
  ],
  [
    'sysadmin TO USER u',
    [submit('GRANT readonly TO USER u'), submit('SHOW ROLES'), ['getStatus', {}]],
    [get('t'), ['keyGet', {}]],
  ],
  [
    'public TO USER u',
    [submit('SHOW USER u'), submit('SHOW TABLES'), submit('ALTER USER u IDENTIFIED BY "y"')],
    [
      submit('SHOW USER v'),
      submit('SHOW ROLE u'),
      submit('ALTER USER v IDENTIFIED BY "y"'),
      submit('ALTER USER u ACCOUNT UNLOCK'),
      submit('ALTER USER u IDENTIFIED BY "y" PASSWORD LIFETIME 0 D'),
    ],
  ],
])('GRANT %s', (grant, allowed, refused) => {
  test('allows just what it should', () => {
    expect(allowed.filter((call) => !allows([`GRANT ${grant}`], call))).toEqual([]);
    expect(refused.filter((call) => allows([`GRANT ${grant}`], call))).toEqual([]);
  });
});

test.each([
  ['REVOKE ALL PRIVILEGES ON NAMESPACE shop FROM r'],
  ['REVOKE r FROM ROLE outer'],
  ['REVOKE outer FROM USER u'],
  ['DROP ROLE r', 'CREATE ROLE r', 'GRANT READ_ANY TO r'],
  ['DROP NAMESPACE shop CASCADE', 'CREATE NAMESPACE shop'],
])('a privilege goes with %s', (...statements) => {
  const grant = 'GRANT READ_IN_NAMESPACE ON NAMESPACE shop TO r';
  expect(allows([grant], get('shop:t'))).toBe(true);
  expect(allows([grant, ...statements], get('shop:t'))).toBe(false);
});

test.each([
  ['GRANT outer TO ROLE r', /to itself/],
  ['GRANT READ_ANY TO readonly', /built in/],
  ['DROP ROLE public', /built in/],
  ['CREATE ROLE SysAdmin', /already exists/],
  ['CREATE USER u IDENTIFIED BY "x"', /already exists/],
  ['REVOKE public FROM USER u', /Every user/],
  ['GRANT nothing TO USER u', /no role nothing/],
  ['GRANT readonly TO u', /write TO USER or TO ROLE/],
  ['GRANT READ_TABLE ON t TO USER u', /Privileges go to roles/],
  ['GRANT READ_ANY ON t TO r', /not a table privilege/],
  ['GRANT READ_TABLE ON missing TO r', /no table missing/],
  ['GRANT ALL ON NAMESPACE missing TO r', /no namespace missing/],
  ['CREATE USER "u@REALM" IDENTIFIED EXTERNALLY', /not supported/],
  ['ALTER USER u', /Expected IDENTIFIED BY/],
])('%s is refused', (statement, message) => {
  expect(() => after(BASE, statement)).toThrow(message);
});

test.each([
  'CREATE USER u IDENTIFIED "hush"',
  'CREATE USER u "hush"',
  'CREATE USER u IDENTIFIED BY hush',
  'CREATE USER u IDENTIFIED BY 12hush',
  'CREATE USER u IDENTIFIED BY "a"hush"',
  'ALTER USER u IDENTIFIED BY "a" REPLACE "hush"',
  'CREATE USR u IDENTIFIED BY 1hush',
])('the error for %s does not quote it', (statement) => {
  expect(() => reader.system(statement)).toThrow(/^Line 1, column \d+: (?!.*hush)/);
});

test('a redacted statement has neither its password nor its comments', () => {
  expect(redacted("create user u /* hush */ identified by 'hush' admin")).toBe(
    'create user u identified by "***" admin',
  );
  expect(redacted('GRANT READ_TABLE, INSERT_TABLE ON a:b.c TO r')).toBe('GRANT READ_TABLE, INSERT_TABLE ON a:b.c TO r');
});
