import { readFileSync } from 'node:fs';
import { totalmem } from 'node:os';
import { expect, test } from 'vitest';
import { fileRanges } from './kinds.js';
import { settingsPage } from './page.js';
import { cacheBudgetBytes, parseSettings, Settings } from './settings.js';
import { SETTINGS } from './table.js';
import { UNUSED_PARAMETERS } from './unused.js';

test.each([
  ['lockTimeoutMs', '3 seconds', 3000],
  ['lockTimeoutMs', '3s', 3000],
  ['lockTimeoutMs', '500 MS', 500],
  ['lockTimeoutMs', '1000000 us', 1000],
  ['lockTimeoutMs', '2000000\tNANOSECONDS', 2],
  ['lockTimeoutMs', '1 h', 3_600_000],
  ['lockTimeoutMs', '250', 250],
  ['cacheBytes', '64 MiB', 64 * 2 ** 20],
  ['cacheBytes', '1.5Gi', 1.5 * 2 ** 30],
  ['cacheBytes', '10 MB', 10_000_000],
  ['cacheBytes', '0', 0],
  ['runCleaner', ' FALSE', false],
  ['sync', 'no_sync', 'NO_SYNC'],
])('%s reads %j', (name, text, value) => {
  expect(parseSettings({ [name]: text })).toEqual({ [name]: value });
});

test.each([
  ['lockTimeoutMs', '76 min'],
  ['lockTimeoutMs', '3 fortnights'],
  ['lockTimeoutMs', -1],
  ['lockTimeoutMs', Number.NaN],
  ['lockTimeoutMs', ''],
  ['cacheBytes', '1 KiB'],
  ['cacheBytes', '3 s'],
  ['cleanerMinUtilizationPercent', 91],
  ['nodeMaxEntries', 4.5],
  ['runCleaner', 'yes'],
  ['runCleaner', null],
  ['cleanerForceFiles', 'd-b'],
])('%s refuses %j by name', (name, value) => {
  expect(() => parseSettings({ [name]: value })).toThrow(new RegExp(`^${name} must be `));
});

test('an unknown name is refused with what to do instead', () => {
  expect(() => parseSettings({ constructor: '1' })).toThrow('Unknown setting "constructor"');
  expect(() => parseSettings({ lockTimeout: '1' })).toThrow('Did you mean lockTimeoutMs?');
  expect(() => parseSettings({ 'je.maxMemory': '1' })).toThrow('Did you mean cacheBytes?');
  expect(() => parseSettings({ 'je.cleaner.threads': '2' })).toThrow('je.cleaner.threads has no meaning here');
});

test('the file wins, at opening and afterwards', () => {
  const settings = new Settings({ lockTimeoutMs: 1, runCleaner: false }, '# tuned\r\n\r\nlockTimeoutMs = 2 s\r\n');
  expect(settings.current).toMatchObject({ lockTimeoutMs: 2000, runCleaner: false, runCheckpointer: true });
  settings.update({ lockTimeoutMs: 3 });
  expect(settings.current.lockTimeoutMs).toBe(2000);
});

test.each(['oops', 'nothing=1', 'cachePercent=0', 'sync=SYNC'])('the bad line %j is reported by number', (line) => {
  expect(() => new Settings({}, `sync=SYNC\n${line}`)).toThrow('engine.properties, line 2: ');
});

test('an update changes everything or nothing, and tells listeners', () => {
  const settings = new Settings();
  const seen = [];
  settings.onChange(() => seen.push(settings.current.runCleaner));
  expect(() => settings.update({ runCleaner: false, readOnly: true })).toThrow('readOnly cannot change');
  expect(settings.current.runCleaner).toBe(true);
  settings.update({ runCleaner: 'false', readOnly: false });
  expect(seen).toEqual([false]);
});

test('the cache is sized in bytes, or else as a share of memory', () => {
  const budget = (given) => cacheBudgetBytes(new Settings(given).current);
  expect(budget({ cacheBytes: '1 MiB', cachePercent: 10 })).toBe(2 ** 20);
  expect(budget({ cachePercent: 80 }) / budget({ cachePercent: 10 })).toBeCloseTo(8);
  expect(budget({ cachePercent: 90 })).toBeLessThan(totalmem());
});

test('a list of files holds numbers and ranges', () => {
  expect(fileRanges('9, a,b-d')).toEqual([
    [9, 9],
    [10, 10],
    [11, 13],
  ]);
});

test('every default is allowed and reads back as printed', () => {
  for (const { kind, initial } of Object.values(SETTINGS)) expect(kind.parse(kind.format(initial))).toBe(initial);
});

test('no parameter of Java Edition is listed twice', () => {
  const names = [...Object.values(SETTINGS).flatMap(({ je }) => je ?? []), ...UNUSED_PARAMETERS.flatMap(([, n]) => n)];
  expect(names.filter((name, index) => names.indexOf(name) !== index)).toEqual([]);
});

test('the docs page is up to date', () => {
  expect(readFileSync('docs/engine-settings.md', 'utf8')).toBe(settingsPage());
});
