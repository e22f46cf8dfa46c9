// `npm run test:crash [-- --points N --kills N --seed N --only simulated|kills|planted]`: the long crash tests.
import { parseArgs } from 'node:util';
import { runKills } from './kill.js';
import { runPlantedBugs } from './planted-bugs.js';
import { newTally, runScenario } from './scenario.js';

const text = (initial) => ({ type: 'string', default: initial });
const { values } = parseArgs({
  options: { points: text('10000'), kills: text('50'), seed: text('1'), only: text('') },
});
const [points, kills, firstSeed] = [values.points, values.kills, values.seed].map(Number);

const parts = {
  async simulated() {
    const tally = newTally();
    let seed = firstSeed;
    while (tally.crashes < points) {
      await runScenario(seed++, { lives: 25, steps: 150, crashes: true }, tally);
      if (seed % 40 === 0) console.error(`${tally.crashes} crashes so far.`);
    }
    console.log(
      `${tally.crashes} simulated crashes, seeds ${firstSeed} to ${seed - 1}: ${tally.recovery} in recovery, ` +
        `${tally.checkpoint} in a checkpoint, ${tally.cleaning} in cleaning, ${tally.closing} in closing. Nothing lost.`,
    );
  },
  async kills() {
    console.log(`${kills} real kills over ${await runKills(kills, firstSeed)} commits. Nothing lost.`);
  },
  planted: () => runPlantedBugs(points),
};

if (![points, kills, firstSeed].every(Number.isInteger) || !['', ...Object.keys(parts)].includes(values.only)) {
  throw new Error('--points, --kills and --seed take whole numbers, and --only takes simulated, kills or planted.');
}
try {
  for (const [name, run] of Object.entries(parts)) if (values.only === '' || values.only === name) await run();
} catch (error) {
  console.log(error.message);
  throw error;
}
