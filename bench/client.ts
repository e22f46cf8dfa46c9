// Point reads and writes of 1 KB rows through the client, against a store that is already running.
// npm run bench -- client [--endpoint HOST:PORT] [--operations 100000] [--in-flight 256]
import { parseArgs } from 'node:util';
import { connect } from '../client/index.js';

const KEYS = 10_000;
const FIELDS = Array.from({ length: 10 }, (_, i) => `field${i}`);

const rowOf = (id: string) => Object.fromEntries([['id', id], ...FIELDS.map((name) => [name, id.padEnd(100, name)])]);

export async function run(args: string[]): Promise<void> {
  const { values } = parseArgs({
    args,
    options: {
      endpoint: { type: 'string' },
      operations: { type: 'string', default: '100000' },
      'in-flight': { type: 'string', default: '256' },
    },
  });
  const operations = Number(values.operations);
  const store = connect({ endpoint: values.endpoint, timeoutMs: 60_000 });
  const name = `bench${process.pid}`;
  const table = store.table(name);
  const rows = Array.from({ length: Math.min(KEYS, operations) }, (_, i) => rowOf(`user${i}`));
  const phases = {
    put: (row: Record<string, string>) => table.put(row),
    async get({ id, field9 }: Record<string, string>) {
      if ((await table.get({ id }))?.row.field9 !== field9) throw new Error(`Row ${id} is not what was written.`);
    },
  };
  await store.execute(`CREATE TABLE ${name} (id STRING, ${FIELDS.join(' STRING, ')} STRING, PRIMARY KEY (id))`);
  try {
    for (const [phase, operate] of Object.entries(phases)) {
      const [startMs, startCpu] = [performance.now(), process.cpuUsage()];
      let next = 0;
      const worker = async () => {
        while (next < operations) await operate(rows[next++ % rows.length]);
      };
      await Promise.all(Array.from({ length: Number(values['in-flight']) }, worker));
      const { user, system } = process.cpuUsage(startCpu);
      const { p50 = 0, p99 = 0 } = store.statistics()[phase]?.latencyMs ?? {};
      const rate = Math.round((operations * 1000) / (performance.now() - startMs));
      const cpuUs = ((user + system) / operations).toFixed(1);
      console.log(
        `${phase}: ${rate}/s, p50 ${p50.toFixed(2)} ms, p99 ${p99.toFixed(2)} ms, client CPU ${cpuUs} µs each`,
      );
    }
  } finally {
    await store.execute(`DROP TABLE ${name}`);
    store.close();
  }
}
