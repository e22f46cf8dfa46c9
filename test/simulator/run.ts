// `npm run test:simulator -- [--from 1] [--seeds 300] [--trace] [--keep-going]`
import { parseArgs } from 'node:util';
import { runSeed } from './random-run.js';

const { values } = parseArgs({
  options: {
    from: { type: 'string', default: '1' },
    seeds: { type: 'string', default: '300' },
    trace: { type: 'boolean' },
    'keep-going': { type: 'boolean' },
  },
});
const [from, seeds] = [Number(values.from), Number(values.seeds)];
if (!Number.isInteger(from) || !Number.isInteger(seeds) || seeds < 1) throw new Error('Give whole numbers.');

const totals = { faults: 0, epochs: 0, writes: 0, reads: 0 };
let passed = 0;
let failed = 0;
for (let seed = from; seed < from + seeds && (failed === 0 || values['keep-going']); seed++) {
  try {
    const summary = await runSeed(seed, values.trace);
    for (const name of Object.keys(totals)) totals[name] += summary[name];
    passed++;
  } catch (error) {
    failed++;
    console.log(`Seed ${seed} failed: ${values.trace ? (error as Error).stack : (error as Error).message}`);
    console.log(`Replay it: npm run test:simulator -- --from ${seed} --seeds 1 --trace`);
  }
  // Lets the runtime collect what the run held, and a signal be heard.
  await new Promise(setImmediate);
}
console.log(
  Object.entries(totals)
    .map(([name, count]) => `${count} ${name}`)
    .join(', '),
);
console.log(`${passed} passed, ${failed} failed`);
process.exitCode = failed > 0 ? 1 : 0;
