// A store on a simulated disk, with small files and no background work unless a test asks for it.
import { seededRandom } from '../../../runtime/random.js';
import { openCore, openReplicatedStore } from '../open.js';
import { Settings } from '../settings/settings.js';
import { verifyDirectory } from '../tools/verify.js';
import { ManualClock } from './manual-clock.js';
import { SimulatedDisk } from './simulated-disk.js';

export const DIRECTORY = '/store';
const QUIET = { cacheBytes: '1 MiB', logFileBytes: 4096, nodeMaxEntries: 8, runCleaner: false, runCheckpointer: false };

export const keyOf = (number) => Buffer.from(String(number).padStart(5, '0'));

export class TestMachine {
  readonly clock = new ManualClock();
  readonly disk = new SimulatedDisk({ clock: this.clock, random: seededRandom(1) });
  readonly failures = [];
  /** Those of the store that was opened last. */
  settings;

  open(given = {}, options = {}) {
    this.settings = new Settings({ ...QUIET, ...given });
    return openCore({ ...this.#options(), settings: this.settings, ...options });
  }

  openReplicated(given = {}, options = {}) {
    return openReplicatedStore({ ...this.#options(), settings: { ...QUIET, ...given }, ...options });
  }

  async problems(directory = DIRECTORY) {
    return (await verifyDirectory(this.disk.mount(), this.clock, directory)).problems;
  }

  get logFiles() {
    return this.disk.listFiles(DIRECTORY).filter(({ path }) => path.endsWith('.log'));
  }

  /** Lets time and turns of the event loop pass until the condition holds. */
  async until(condition, stepMs = 100) {
    while (!condition()) {
      this.clock.advance(stepMs);
      await new Promise(setImmediate);
    }
  }

  /** As `until`, for a promise. */
  async finish(work) {
    let settled = false;
    const outcome = work.finally(() => (settled = true));
    outcome.catch(() => {});
    await this.until(() => settled, 1);
    return outcome;
  }

  #options() {
    const onFailure = (error) => this.failures.push(error.code);
    return { directory: DIRECTORY, disk: this.disk.mount(), clock: this.clock, onFailure };
  }
}

export function commit(core, write, policy = 'SYNC') {
  const batch = core.begin();
  write(batch);
  return core.commit(batch, policy);
}

/** One commit for each record. Record n has the value `valueOf(n)`. */
export async function fill(core, tree, count, valueOf, expiresAtMs?: number) {
  for (let number = 0; number < count; number++) {
    await commit(core, (batch) => batch.put(tree, keyOf(number), valueOf(number), expiresAtMs), 'NO_SYNC');
  }
}

export const sized =
  (bytes, round = 0) =>
  (number) =>
    Buffer.alloc(bytes, `${round}:${number};`);

/** As text, which is much quicker to compare than buffers. */
export async function valuesOf(reader, tree) {
  return (await reader.range(tree, { maxRecords: Infinity, maxBytes: Infinity })).records.map(({ value }) =>
    value.toString(),
  );
}

export const expectedValues = (count, valueOf) =>
  Array.from({ length: count }, (_, number) => valueOf(number).toString());
