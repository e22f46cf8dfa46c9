// The SDK's methods for queries.
import { Decimal } from 'decimal.js';
import { Durabilities } from 'oracle-nosqldb';
import { beforeAll, expect, test } from 'vitest';
import { allRows, codeOf } from '../../support/oracle-sdk.js';

const PEOPLE = Array.from({ length: 60 }, (_, id) => ({ team: id % 6, id, age: (id * 37) % 60, bio: 'x'.repeat(500) }));

export function testQueryMethods(session) {
  beforeAll(async () => {
    await session.ddl(
      'CREATE TABLE people (team INTEGER, id INTEGER, age INTEGER, bio STRING, PRIMARY KEY (SHARD(team), id))',
    );
    for (let team = 0; team < 6; team++)
      await session.sdk.putMany(
        'people',
        PEOPLE.filter((row) => row.team === team),
      );
  });

  test('sorted and grouped results come in pages that keep to their limits', async () => {
    const { sdk } = session;
    const pages = [];
    for await (const { rows } of sdk.queryIterable('SELECT age FROM people ORDER BY age DESC', { limit: 25 })) {
      pages.push(rows.map(({ age }) => age));
    }
    expect(pages.flat()).toEqual(PEOPLE.map((_, i) => 59 - i));
    expect(Math.max(...pages.map(({ length }) => length))).toBe(25);
    const grouped = 'SELECT team, count(*) AS n FROM people GROUP BY team ORDER BY team LIMIT 2 OFFSET 1';
    expect(await allRows(sdk, grouped, { limit: 1 })).toEqual([1, 2].map((team) => ({ team, n: 10 })));

    const first = await sdk.query('SELECT * FROM people', { maxReadKB: 2 });
    expect(first.rows.length).toBeLessThan(10);
    const rest = await sdk.query('SELECT * FROM people', { continuationKey: first.continuationKey });
    const again = await sdk.query('SELECT * FROM people', { continuationKey: first.continuationKey });
    expect(again.rows[0]).toEqual(rest.rows[0]);
    expect(await allRows(sdk, 'SELECT * FROM people', { maxReadKB: 2 })).toHaveLength(60);
  });

  test('a prepared statement takes variables by name and by position, and tells its plan and result', async () => {
    const { sdk } = session;
    const text = 'DECLARE $team INTEGER; $from LONG; SELECT id, bio FROM people WHERE team = $team AND id > $from';
    const named = await sdk.prepare(text, { getQueryPlan: true, getResultSchema: true });
    expect(named.sql).toBe(text);
    expect(named.queryPlan).toContain('people');
    expect(JSON.parse(named.resultSchema).fields).toMatchObject([
      { name: 'id', type: 'INTEGER' },
      { name: 'bio', type: 'STRING' },
    ]);
    const ids = async (statement) => (await allRows(sdk, statement, { limit: 1 })).map(({ id }) => id);
    expect(await ids(named.set('$team', 1).set('$from', 45))).toEqual([49, 55]);
    expect(await ids(named.copyStatement().set(2, 50).set('$team', 2))).toEqual([56]);
    for (const bindings of [{ $team: 1 }, { $team: 'one', $from: 1 }, { $team: 1, $from: 1, $to: 2 }, { '#3': 1 }]) {
      named.bindings = bindings;
      expect(await codeOf(sdk.query(named)), JSON.stringify(bindings)).toBe('ILLEGAL_ARGUMENT');
    }
    const marked = await sdk.prepare('SELECT id FROM people WHERE team = ? AND id < ?');
    expect([marked.queryPlan, marked.resultSchema]).toEqual([undefined, undefined]);
    expect(await ids(marked.set(2, 10).set(1, 3))).toEqual([3, 9]);
  });

  test('statements write, and count or return what they wrote', async () => {
    const run = (statement, options = {}) => allRows(session.sdk, statement, options);
    const durability = Durabilities.COMMIT_SYNC;
    expect(await run('INSERT INTO people VALUES (9, 1, 20, "")', { durability })).toEqual([{ NumRowsInserted: 1 }]);
    expect(await run('UPSERT INTO people VALUES (9, 2, 30, "") RETURNING age')).toEqual([{ age: 30 }]);
    expect(await run('UPDATE people SET age = age + 1 WHERE team = 9')).toEqual([{ NumRowsUpdated: 2 }]);
    expect(await codeOf(run('UPDATE people SET age = 0 WHERE team = 9', { limit: 1 }))).toBe('ILLEGAL_ARGUMENT');
    expect(await run('DELETE FROM people WHERE team = 9 AND age > 20', { limit: 1 })).toEqual([{ numRowsDeleted: 2 }]);
  });

  test("arithmetic follows the number library's precision and rounding", async () => {
    const third = async (settings) => {
      const sdk = session.connect({ dbNumber: Decimal.clone(settings) });
      return String((await allRows(sdk, 'SELECT 2n / 3 AS q FROM people WHERE team = 0 AND id = 0'))[0].q);
    };
    expect(await third({ precision: 3, rounding: Decimal.ROUND_DOWN })).toBe('0.666');
    expect(await third({ precision: 5, rounding: Decimal.ROUND_UP })).toBe('0.66667');
  });

  test('query errors have their usual codes', async () => {
    const { sdk } = session;
    await expect(sdk.query('SELECT FROM people')).rejects.toThrow(/ILLEGAL_ARGUMENT.*Line 1, column/);
    expect(await codeOf(sdk.prepare('SELECT * FROM nowhere'))).toBe('TABLE_NOT_FOUND');
    expect(await codeOf(sdk.query('SELECT nothing FROM people'))).toBe('ILLEGAL_ARGUMENT');
    expect(await codeOf(sdk.query('DROP TABLE people'))).toBe('ILLEGAL_ARGUMENT');
    expect(await codeOf(sdk.query('SELECT * FROM people', { continuationKey: Buffer.of(1) }))).toBe('ILLEGAL_ARGUMENT');
  });
}
