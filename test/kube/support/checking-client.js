// Runs in a pod. Writes through the Service and prints a report twice a second. On SIGUSR2 it stops, reads everything
// back, and prints its faults: a request that failed, or a write that was lost or applied twice.
import { setTimeout as sleep } from 'node:timers/promises';
import { connect } from '/app/dist/client/index.js';

const WRITERS = 4;
const PAUSE_MS = 200;

const { ENDPOINT: endpoint, TABLE: name } = process.env;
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

await store.execute(`CREATE TABLE ${name} (id INTEGER, count_of INTEGER, PRIMARY KEY (id))`);
const reporting = setInterval(report, 500);
const written = (await Promise.all(Array.from({ length: WRITERS }, (_, writer) => write(writer)))).flat();

const unseen = new Set(written);
for await (const { row } of table.scan()) {
  if (!unseen.delete(row.id) || row.count_of !== 1) faults.push(`the scan gave ${JSON.stringify(row)}`);
}
for (const id of unseen) faults.push(`row ${id} is lost`);
clearInterval(reporting);
report({ faults: faults.slice(0, 50) });
store.close();
