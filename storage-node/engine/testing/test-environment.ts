// Environments in temporary directories, closed and removed when the test ends.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { systemDisk } from '../disk/system-disk.js';
import { type EnvironmentOptions, openEnvironment } from '../../../embedded/environment.js';
import { ManualClock } from './manual-clock.js';

/** The engine's own pauses are no longer than this, and end by themselves. */
export const BRIEF_PAUSE_MS = 20;

export function temporaryDirectory(): string {
  const directory = mkdtempSync(join(tmpdir(), 'kvstore-engine-'));
  onTestFinished(() => rmSync(directory, { recursive: true, force: true }));
  return directory;
}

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

/** The code of the error, whether it is thrown at once or later. */
export async function codeOf(action): Promise<string> {
  try {
    await action();
    return 'no error';
  } catch (error) {
    return error.code ?? error.message;
  }
}

/** Resolves once this many operations are waiting for locks. */
export async function untilWaiting(environment, count = 1): Promise<void> {
  while (environment.stats().locks.waiters < count) await new Promise((resolve) => setImmediate(resolve));
}
