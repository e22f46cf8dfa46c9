// The SDK's methods for tables, indexes, namespaces, users and roles.
import { AdminState, TableState } from 'oracle-nosqldb';
import { expect, test } from 'vitest';
import { allRows, codeOf } from '../../support/oracle-sdk.js';

export function testSchemaMethods(session) {
  test('a table is created, altered, indexed, described and dropped', async () => {
    const { sdk } = session;
    const tableLimits = { readUnits: 1, writeUnits: 1, storageGB: 1 };
    const created = await sdk.tableDDL('CREATE TABLE books (id INTEGER, doc JSON, PRIMARY KEY (id))', { tableLimits });
    expect(created).toMatchObject({ tableName: 'books', operationId: expect.any(String) });
    expect((await sdk.forCompletion(created)).tableState).toBe(TableState.ACTIVE);
    expect(await sdk.getIndexes('books')).toEqual([]);
    await session.ddl('ALTER TABLE books (ADD title STRING)');
    await session.ddl('CREATE INDEX title ON books (title)');
    await session.ddl('CREATE INDEX pages ON books (doc.pages AS INTEGER, id)');

    const table = await sdk.forTableState('BOOKS', TableState.ACTIVE);
    expect(table).toEqual({
      tableName: 'books',
      tableState: TableState.ACTIVE,
      schema: table.schema,
      tableDDL: table.tableDDL,
    });
    expect(JSON.parse(table.schema)).toMatchObject({ name: 'books', primaryKey: ['id'], fields: { length: 3 } });
    expect(JSON.parse(table.schema).limits).toBeUndefined();
    expect(table.tableDDL).toMatch(/^CREATE TABLE books .*title STRING/s);
    const pages = { indexName: 'pages', fields: ['doc.pages', 'id'], fieldTypes: ['INTEGER', null] };
    expect(await sdk.getIndexes('books')).toEqual([
      pages,
      { indexName: 'title', fields: ['title'], fieldTypes: [null] },
    ]);
    expect(await sdk.getIndex('books', 'PAGES')).toEqual(pages);
    await session.ddl('DROP INDEX pages ON books');
    expect(await codeOf(sdk.getIndex('books', 'pages'))).toBe('INDEX_NOT_FOUND');

    const dropped = await session.ddl('DROP TABLE books');
    expect(dropped).toMatchObject({ tableName: 'books', tableState: TableState.DROPPED });
    expect((await sdk.getTable(dropped)).tableState).toBe(TableState.DROPPED);
    expect((await sdk.forTableState('books', TableState.DROPPED)).tableState).toBe(TableState.DROPPED);
    expect(await session.ddl('DROP TABLE IF EXISTS books')).toMatchObject({
      tableName: 'books',
      tableState: TableState.DROPPED,
    });
  });

  test('statements on one table that are sent together each get their turn', async () => {
    await session.ddl('CREATE TABLE busy (id INTEGER, a INTEGER, b INTEGER, c INTEGER, PRIMARY KEY (id))');
    await Promise.all(['a', 'b', 'c'].map((name) => session.ddl(`CREATE INDEX ${name} ON busy (${name})`)));
    expect(await session.sdk.getIndexes('busy')).toHaveLength(3);
  });

  test('table errors have their usual codes', async () => {
    const { sdk, ddl } = session;
    await ddl('CREATE TABLE taken (id INTEGER, doc JSON, PRIMARY KEY (id))');
    await ddl('CREATE INDEX i ON taken (doc.a AS STRING)');
    await sdk.put('taken', { id: 1, doc: { b: 'text' } });
    for (const [statement, code] of [
      ['CREATE TABLE taken (id INTEGER, PRIMARY KEY (id))', 'TABLE_EXISTS'],
      ['CREATE TABLE IF NOT EXISTS taken (id INTEGER, doc JSON, PRIMARY KEY (id))', 'no error'],
      ['CREATE INDEX i ON taken (id)', 'INDEX_EXISTS'],
      ['CREATE INDEX unfit ON taken (doc.b AS INTEGER)', 'ILLEGAL_ARGUMENT'],
      ['DROP INDEX none ON taken', 'INDEX_NOT_FOUND'],
      ['DROP TABLE nowhere', 'TABLE_NOT_FOUND'],
      ['CREATE TABLE', 'ILLEGAL_ARGUMENT'],
      ['CREATE NAMESPACE wrong', 'ILLEGAL_ARGUMENT'],
      ['SELECT * FROM taken', 'ILLEGAL_ARGUMENT'],
    ]) {
      expect(await codeOf(ddl(statement)), statement).toBe(code);
    }
    expect(await codeOf(sdk.getTable('nowhere'))).toBe('TABLE_NOT_FOUND');
    expect(await codeOf(sdk.getIndexes('nowhere'))).toBe('TABLE_NOT_FOUND');
    expect(await codeOf(sdk.getTable({ tableName: 'taken', operationId: 'none' }))).toBe('ILLEGAL_ARGUMENT');
    for (const request of [
      () => sdk.getTableUsage('taken'),
      () => sdk.setTableLimits('taken', { readUnits: 1, writeUnits: 1, storageGB: 1 }),
    ]) {
      expect(await codeOf(request())).toBe('OPERATION_NOT_SUPPORTED');
    }
  });

  test('a default namespace holds for every name that has none, and tables are listed in pages', async () => {
    await session.admin('CREATE NAMESPACE shop');
    const sdk = session.connect({ namespace: 'shop' });
    for (const name of ['c', 'shop:a', 'b', 'sysdefault:outside']) {
      await sdk.tableDDL(`CREATE TABLE ${name} (id INTEGER, PRIMARY KEY (id))`, { complete: true });
    }
    await sdk.put('a', { id: 1 });
    await sdk.writeMany([{ tableName: 'a', put: { id: 2 } }]);
    expect(await allRows(session.sdk, 'SELECT id FROM shop:a ORDER BY id')).toEqual([{ id: 1 }, { id: 2 }]);
    expect(await allRows(sdk, 'SELECT id FROM a', { limit: 1 })).toHaveLength(2);
    expect(await allRows(sdk, await sdk.prepare('SELECT id FROM a'))).toHaveLength(2);
    expect(await sdk.getTable('a')).toMatchObject({ tableName: 'shop:a', namespace: 'shop' });
    expect(await codeOf(session.sdk.get('a', { id: 1 }))).toBe('TABLE_NOT_FOUND');
    expect(await codeOf(sdk.get('outside', { id: 1 }))).toBe('TABLE_NOT_FOUND');

    expect(await sdk.listTables({ limit: 2 })).toEqual({ tables: ['shop:a', 'shop:b'], lastIndex: 2 });
    expect(await sdk.listTables({ startIndex: 2 })).toEqual({ tables: ['shop:c'], lastIndex: 3 });
    expect((await sdk.listTables({ startIndex: 3 })).tables).toEqual([]);
    expect((await session.sdk.listTables()).tables).toEqual(expect.arrayContaining(['outside', 'shop:a']));
    expect(await sdk.listNamespaces()).toEqual(expect.arrayContaining(['shop', 'sysdefault']));
    expect(await codeOf(session.admin('DROP NAMESPACE shop'))).toBe('ILLEGAL_ARGUMENT');
    await session.admin('DROP NAMESPACE shop CASCADE');
    expect(await sdk.listNamespaces()).not.toContain('shop');
  });

  test('users and roles are made and listed, and a password is never sent back', async () => {
    const { sdk } = session;
    const started = await sdk.adminDDL(Buffer.from('CREATE USER ida IDENTIFIED BY "HUsh12!!hush"'));
    expect(started).toMatchObject({
      operationId: expect.any(String),
      statement: 'CREATE USER ida IDENTIFIED BY "***"',
    });
    expect((await sdk.forCompletion(started)).state).toBe(AdminState.COMPLETE);
    expect(await sdk.adminStatus(started)).toMatchObject({ state: AdminState.COMPLETE, statement: started.statement });
    await session.admin('CREATE ROLE auditor');
    expect(await sdk.listUsers()).toContainEqual({ id: expect.any(String), name: 'ida' });
    expect(await sdk.listRoles()).toEqual(expect.arrayContaining(['auditor', 'readonly']));
    const shown = await sdk.adminDDL('SHOW NAMESPACES');
    expect(shown).toMatchObject({ state: AdminState.COMPLETE, output: expect.stringContaining('sysdefault') });
    expect(shown.operationId).toBeUndefined();
    expect(await codeOf(session.admin('CREATE ROLE auditor'))).toBe('RESOURCE_EXISTS');
    expect(await codeOf(session.admin('DROP USER nobody'))).toBe('RESOURCE_NOT_FOUND');
    expect(await codeOf(session.admin('MAKE TEA'))).toBe('ILLEGAL_ARGUMENT');
  });
}
