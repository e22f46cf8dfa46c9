// A steady trickle of small writes and reads, none of them retried. It is a process of its own, so that it times the
// store and not the load's client. It reports when its input ends.
import { setTimeout as sleep } from 'node:timers/promises';
import { connect } from '../../client/index.js';

const client = connect({ endpoint: process.argv[2], timeoutMs: 5000, retry: { maxAttempts: 1 } });
const report = { answered: 0, slowestMs: 0, failures: [] as string[] };
let isOver = false;
process.stdin.on('end', () => (isOver = true)).resume();
for (let count = 0; !isOver; count++) {
  const startMs = performance.now();
  try {
    if (count % 2 === 0) await client.keys.put('/pulse', Buffer.from(String(count)));
    else if (!(await client.keys.get('/pulse'))) throw new Error('The key that was just written is missing.');
    report.answered++;
  } catch (error) {
    report.failures.push(error.message);
  }
  report.slowestMs = Math.max(report.slowestMs, Math.round(performance.now() - startMs));
  await sleep(20);
}
await client.close();
console.log(JSON.stringify(report));
