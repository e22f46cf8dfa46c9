// Runs in a pod. Writes through the Service and prints a report twice a second. On SIGUSR2 it stops, reads everything
// back, and prints its faults: a request that failed, or a write that was lost or applied twice.
import { setTimeout as sleep } from 'node:timers/promises';
import { connect } from '/app/dist/client/index.js';

const WRITERS = 4;
const PAUSE_MS = 200;

const { ENDPOINT: endpoint, TABLE: name, TOURS: tours } = process.env;
// A request may wait out a stopped store or a starved machine, but it may not fail.
const store = connect({ endpoint, timeoutMs: 240_000 });
const table = store.table(name);
const faults = [];
let acknowledged = 0;
let slowestMs = 0;
let stopping = false;
process.on('SIGUSR2', () => (stopping = true));

const report = (more) => console.log(JSON.stringify({ atMs: Date.now(), acknowledged, slowestMs, ...more }));

async function check(what, request, holds) {
  const startedMs = performance.now();
  try {
    const answer = await request;
    if (holds(answer)) return true;
    faults.push(`${what} gave ${JSON.stringify(answer)}`);
  } catch (error) {
    faults.push(`${what} failed with ${error.code}: ${error.message}`);
  } finally {
    slowestMs = Math.max(slowestMs, Math.round(performance.now() - startedMs));
  }
  return false;
}

/** Each round adds a row and raises it by one. A repeat would show as a row that was not absent, or as a count of 2. */
async function write(writer) {
  const ids = [];
  for (let id = writer; !stopping; id += WRITERS) {
    ids.push(id);
    const raise = () => store.query(`UPDATE ${name} t SET t.count_of = t.count_of + 1 WHERE id = ${id}`);
    if (await check(`put ${id}`, table.put({ id, count_of: 0 }, { ifAbsent: true }), ({ success }) => success))
      acknowledged++;
    if (await check(`update ${id}`, raise(), (rows) => rows[0]?.NumRowsUpdated === 1)) acknowledged++;
    const earlier = ids[Math.floor(Math.random() * ids.length)];
    await check(`get ${earlier}`, table.get({ id: earlier }), (found) => found?.row.count_of === 1);
    await sleep(PAUSE_MS);
  }
  return ids;
}

/** Goes through the features whose state passes between nodes, again and again, on a table of its own. */
async function tour() {
  const own = `${name}_tour`;
  await store.execute(
    `CREATE TABLE ${own} (id LONG GENERATED ALWAYS AS IDENTITY, n INTEGER, label STRING, PRIMARY KEY (id)) USING TTL 9 DAYS`,
  );
  await store.execute(`CREATE INDEX by_label ON ${own} (upper(label))`);
  const changes = await store.subscribe({ tables: [own], name: own });
  const all = (count) => (rows) => rows.length === count;
  for (let round = 0; !stopping; round++) {
    const rows = Array.from({ length: 6 }, (_, n) => ({ n, label: `round ${round}` }));
    for (const row of rows)
      await check('a put with an identity', store.table(own).put(row), ({ generated }) => generated > 0);
    const sorted = store.query(`SELECT n FROM ${own} ORDER BY n DESC`, { pageSize: 2 });
    await check('a sort in pages', sorted, (found) => found.map(({ n }) => n).join() === '5,4,3,2,1,0');
    await check(
      'a grouping',
      store.query(`SELECT label, sum(n) AS n FROM ${own} GROUP BY label`),
      ([first, more]) => first.n === 15 && !more,
    );
    await check(
      'a query by index',
      store.query(`SELECT id FROM ${own} WHERE upper(label) = ?`, { variables: [`ROUND ${round}`], pageSize: 2 }),
      all(6),
    );
    await check('an index scan', store.table(own).scan({ index: 'by_label', pageSize: 2 }), all(6));
    await check('a DELETE', store.query(`DELETE FROM ${own} RETURNING id`, { pageSize: 2 }), all(6));
    for (let n = 0; n < 12; n++) await check('a change', changes.next(), ({ value }) => value !== undefined);
    await check('a checkpoint', changes.checkpoint(), () => true);
    if (round % 8 === 0)
      await check('a statement', store.execute(`ALTER TABLE ${own} USING TTL ${10 + round} DAYS`), () => true);
    await sleep(PAUSE_MS);
  }
  changes.cancel();
}

await store.execute(`CREATE TABLE ${name} (id INTEGER, count_of INTEGER, PRIMARY KEY (id))`);
const reporting = setInterval(report, 500);
const touring = tours && tour();
const written = (await Promise.all(Array.from({ length: WRITERS }, (_, writer) => write(writer)))).flat();
await touring;

const unseen = new Set(written);
for await (const { row } of table.scan()) {
  if (!unseen.delete(row.id) || row.count_of !== 1) faults.push(`the scan gave ${JSON.stringify(row)}`);
}
for (const id of unseen) faults.push(`row ${id} is lost`);
clearInterval(reporting);
report({ faults: faults.slice(0, 50) });
store.close();
