// Environments in temporary directories, closed and removed when the test ends.
import { onTestFinished } from 'vitest';
import { systemDisk } from '../../storage-node/engine/disk/system-disk.js';
import { ManualClock } from '../../storage-node/engine/testing/manual-clock.js';
import { temporaryDirectory } from '../../storage-node/engine/testing/temporary-directory.js';
import { type EnvironmentOptions, openEnvironment } from '../environment.js';

/** The engine's own pauses are no longer than this, and end by themselves. */
export const BRIEF_PAUSE_MS = 20;

/** Its clock stands still, so no lock times out unless the test says so. `reopen` closes it and opens it again. */
export async function testEnvironment(
  options: EnvironmentOptions = {},
  directory = temporaryDirectory(),
  clock = new ManualClock(BRIEF_PAUSE_MS),
) {
  const warnings: string[] = [];
  const environment = await openEnvironment(systemDisk, clock, directory, {
    create: true,
    onWarning: (message) => warnings.push(message),
    ...options,
    settings: { sync: 'NO_SYNC', checkLeaks: false, ...options.settings },
  });
  onTestFinished(() => environment.close());
  const reopen = async (next = options) => {
    await environment.close();
    return testEnvironment(next, directory, clock);
  };
  return { environment, directory, clock, warnings, reopen };
}

/** A database named `d` in a new environment, holding `records`, written like `'a=1 b=2'`. */
export async function testDatabase(records = '', databaseOptions = {}, options: EnvironmentOptions = {}) {
  const opened = await testEnvironment(options);
  const database = await opened.environment.openDatabase('d', { create: true, ...databaseOptions });
  for (const record of records.split(' ').filter(Boolean)) await database.put(...record.split('='));
  return { ...opened, database };
}

export const shown = (record) => record && `${record.key}=${record.value}`;

/** The records, written like `'a=1 b=2'`. */
export async function listed(records): Promise<string> {
  const all = [];
  for await (const record of records) all.push(shown(record));
  return all.join(' ');
}

export const textOf = async (value) => (await value)?.toString();

/** Resolves once this many operations are waiting for locks. */
export async function untilWaiting(environment, count = 1): Promise<void> {
  while (environment.stats().locks.waiters < count) await new Promise((resolve) => setImmediate(resolve));
}
