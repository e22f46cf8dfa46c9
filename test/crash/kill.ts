// Kills a real process that is writing to a real disk, again and again, and checks what it left.
import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { systemClock } from '../../runtime/clock.js';
import { below, pick, seededRandom } from '../../runtime/random.js';
import { systemDisk } from '../../storage-node/engine/disk/system-disk.js';
import { loadSettings, openCore } from '../../storage-node/engine/open.js';
import { verifyDirectory } from '../../storage-node/engine/tools/verify.js';
import { comparatorOf, EVERYTHING, randomWrite, State, samePage, TREES, writeTo } from './model.js';

const WRITER = fileURLToPath(new URL('kill-writer.ts', import.meta.url));
const LAST = Buffer.from('last');
const FAR_FUTURE_MS = Date.UTC(2200, 0, 1);

/** A group's writes follow from its number, so the checker knows them without being told. */
function writesOf(number) {
  const random = seededRandom(number);
  const shape = { keySpace: 400, deleteShare: 0.2 };
  return Array.from({ length: 1 + below(random, 12) }, () => randomWrite(random, shape, FAR_FUTURE_MS));
}

export function writeGroup(batch, number) {
  for (const write of writesOf(number)) writeTo(batch, write);
  batch.put('meta', LAST, Buffer.from(String(number)));
}

export const lastGroupOf = async (core) => Number((await core.get('meta', LAST)) ?? 0);

/** Kills the writer after it has printed `lines` lines. Resolves to the last group that it promised. */
async function killWriter(directory, seed, lines, delayMs) {
  const args = ['--import', 'tsx', WRITER, directory, String(seed)];
  const writer = spawn(process.execPath, args, { stdio: ['ignore', 'pipe', 'inherit'] });
  const exited = once(writer, 'exit');
  let [promised, seen] = [0, 0];
  for await (const line of createInterface({ input: writer.stdout })) {
    promised = Number(line) || promised;
    if (++seen === lines) setTimeout(() => writer.kill('SIGKILL'), delayMs);
  }
  assert.deepEqual(await exited, [null, 'SIGKILL']);
  return promised;
}

export async function runKills(kills, seed) {
  const random = seededRandom(seed);
  const directory = await mkdtemp(join(tmpdir(), 'kvstore-kill-'));
  let [state, groups] = [new State(), 0];
  try {
    for (let kill = 0; kill < kills; kill++) {
      // One line is printed before opening, so some kills fall in recovery.
      const lines = kill === 0 ? 100 : pick(random, [1, 20, 200]);
      const promised = await killWriter(directory, seed + kill, lines, below(random, 30));
      assert.deepEqual((await verifyDirectory(systemDisk, systemClock, directory)).problems, []);
      // Read-only, so that the next writer is the one to recover from the crash.
      const settings = await loadSettings(systemDisk, directory, { readOnly: true });
      const core = await openCore({ directory, disk: systemDisk, clock: systemClock, settings, comparatorOf });
      const last = await lastGroupOf(core);
      assert(
        last >= Math.max(promised, groups),
        `seed ${seed}: group ${promised} was promised, and ${last} is the last`,
      );
      while (groups < last) state = state.with(writesOf(++groups));
      for (const tree of TREES) {
        assert(
          samePage(await core.range(tree, EVERYTHING), state.range(tree, EVERYTHING, 0)),
          `seed ${seed}: ${tree} differs`,
        );
      }
      await core.close();
    }
    return groups;
  } finally {
    await rm(directory, { recursive: true, force: true });
  }
}
