// A store's lives on a simulated machine, one after another. Everything follows from the seed.
import { below, pick, seededRandom } from '../../runtime/random.js';
import { SimulatedDisk } from '../../storage-node/engine/testing/simulated-disk.js';
import { Scheduler, SimulatedProcess } from '../simulator/scheduler.js';
import { Ledger, Workload } from './workload.js';

/** No life needs this much simulated time unless it is stuck. */
const LIFE_MS = 3_600_000;
const CHANGES = new Set(['write', 'sync', 'syncDirectory', 'truncate', 'rename', 'remove', 'open']);

export const newTally = () => ({
  crashes: 0,
  recovery: 0,
  checkpoint: 0,
  cleaning: 0,
  closing: 0,
  deletedFiles: 0,
  evictions: 0,
});

/** Without `crashes`, each life ends in a clean close. */
export async function runScenario(seed, { lives, steps, crashes }, tally = newTally()) {
  const random = seededRandom(seed);
  const scheduler = new Scheduler();
  const machine = new SimulatedDisk({
    clock: new SimulatedProcess(scheduler, 'disk'),
    random,
    maxLatencyMs: pick(random, [0, 0.2, 3]),
  });
  const ledger = new Ledger();
  const shape = { keySpace: pick(random, [20, 150, 400]), deleteShare: 0.2 };
  const shared = { random, ledger, shape, replicated: seed % 2 === 1 };
  for (let life = 0; life <= lives; life++) {
    const process = new SimulatedProcess(scheduler, 'store');
    process.nowMs = () => ledger.nowMs;
    const fail = (error) => process.alive && scheduler.fail(error);
    const workload = new Workload({ ...shared, disk: machine.mount(), clock: process, fail });
    shape.deleteShare = pick(random, [0.1, 0.2, 0.9]);
    let phase = 'recovery';
    // A short fuse falls in recovery itself. The last life has none, so that every crash is followed by a check.
    let fuse = crashes && life < lives ? below(random, pick(random, [20, 150, 400, 1000])) : Infinity;
    machine.onOperation = (operation) => {
      if (!CHANGES.has(operation) || fuse-- > 0) return;
      process.alive = false;
      tally.crashes++;
      if (phase) tally[phase]++;
      if (workload.core?.checkpointer.running) tally.checkpoint++;
      if (workload.core?.cleaner.jobs > 0) tally.cleaning++;
      if (random.fraction() < 0.25) return machine.crashProcess();
      machine.powerLoss();
      ledger.written = ledger.synced;
    };
    const live = async () => {
      await workload.open();
      phase = undefined;
      await workload.checkRecovered();
      if (random.fraction() < 0.2) await workload.verify();
      for (let step = 0; step < steps; step++) await workload.step();
      if (life === lives || random.fraction() < 0.5) await workload.verify();
      phase = 'closing';
      await workload.close();
      process.alive = false;
    };
    live().catch(fail);
    try {
      if (!(await scheduler.run(LIFE_MS, () => !process.alive, 0))) throw new Error('The store hangs.');
    } catch (error) {
      throw new Error(`Seed ${seed}, life ${life}: ${error.message}`, { cause: error });
    }
    tally.deletedFiles += workload.core?.cleaner.counts.deletedFiles ?? 0;
    tally.evictions += workload.core?.parts.cache.evictions ?? 0;
  }
  return tally;
}
