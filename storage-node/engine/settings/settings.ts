// The settings in force in one environment: the defaults, then what the program gave, then the file in the directory.
import { isDeepStrictEqual } from 'node:util';
import { machineBytes } from '../../../runtime/node-process.js';
import { EngineError } from '../errors.js';
import { type EngineSettings, SETTINGS, type Setting, type SettingName } from './table.js';
import { UNUSED_PARAMETERS } from './unused.js';

export const SETTINGS_FILE = 'engine.properties';

/** Any setting may be given as text, such as `'64 MiB'` or `'2 s'`. */
export type SettingsInput = { readonly [Name in SettingName]?: EngineSettings[Name] | string | undefined };

const BY_NAME: ReadonlyMap<string, Setting<unknown>> = new Map(Object.entries(SETTINGS));
const DEFAULTS = Object.fromEntries([...BY_NAME].map(([name, { initial }]) => [name, initial])) as EngineSettings;

const refusal = (message: string) => new EngineError('INVALID_SETTING', message);

function whyUnknown(name: string): string {
  const unused = UNUSED_PARAMETERS.find(([, names]) => names.includes(name));
  if (unused) return `The setting ${name} has no meaning here. ${unused[0]}`;
  const meant = [...BY_NAME].find(
    ([known, { je }]) => je === name || known.toLowerCase().startsWith(name.toLowerCase()),
  );
  return `Unknown setting ${JSON.stringify(name)}. ${meant ? `Did you mean ${meant[0]}?` : 'See docs/engine-settings.md.'}`;
}

/** Reads one value, for a setting or for an option that overrides it. `label` is what the error calls it. */
export function parseSetting<Name extends SettingName>(
  name: Name,
  input: unknown,
  label: string = name,
): EngineSettings[Name] {
  const kind = BY_NAME.get(name)?.kind;
  if (!kind) throw refusal(whyUnknown(name));
  const value = kind.parse(input);
  if (value === undefined) throw refusal(`${label} must be ${kind.expected}, not ${JSON.stringify(String(input))}.`);
  return value as EngineSettings[Name];
}

/** Checks names and values, and turns text into numbers and booleans. */
export function parseSettings(given: SettingsInput | Readonly<Record<string, string>>): Partial<EngineSettings> {
  const entries = Object.entries(given).filter(([, input]) => input !== undefined);
  return Object.fromEntries(entries.map(([name, input]) => [name, parseSetting(name as SettingName, input)]));
}

function parseFile(text: string): Partial<EngineSettings> {
  const found: Partial<EngineSettings> = {};
  for (const [index, line] of text.split('\n').entries()) {
    if (/^\s*(#|$)/.test(line)) continue;
    try {
      const [, name, value] = /^([^=\s]+)\s*=(.*)$/.exec(line.trim()) ?? [];
      if (name === undefined) throw refusal('Write one name=value a line.');
      if (Object.hasOwn(found, name)) throw refusal(`${name} is set twice.`);
      Object.assign(found, parseSettings({ [name]: value?.trim() }));
    } catch (error) {
      throw refusal(`${SETTINGS_FILE}, line ${index + 1}: ${(error as Error).message}`);
    }
  }
  return found;
}

export class Settings {
  /** Replaced whole on a change, so read it at each use. */
  current: EngineSettings;
  private readonly fromFile: Partial<EngineSettings>;
  private readonly listeners = new Set<() => void>();

  constructor(given: SettingsInput | Readonly<Record<string, string>> = {}, fileText = '') {
    this.fromFile = parseFile(fileText);
    this.current = Object.freeze({ ...DEFAULTS, ...parseSettings(given), ...this.fromFile });
  }

  /** Makes all of the changes or none. A setting that is in the file keeps the value it has there. */
  update(changes: SettingsInput | Readonly<Record<string, string>>): void {
    const next = Object.freeze({ ...this.current, ...parseSettings(changes), ...this.fromFile });
    for (const name of Object.keys(changes) as SettingName[]) {
      if (next[name] !== this.current[name] && !SETTINGS[name].live) {
        throw refusal(`${name} cannot change while the environment is open.`);
      }
    }
    this.current = next;
    for (const listener of this.listeners) listener();
  }

  /** Those of the given settings for which the file has another value. */
  overruled(given: SettingsInput): SettingName[] {
    const parsed = parseSettings(given);
    const inBoth = (Object.keys(parsed) as SettingName[]).filter((name) => name in this.fromFile);
    return inBoth.filter((name) => !isDeepStrictEqual(parsed[name], this.fromFile[name]));
  }

  /** Returns the function that stops the calls. */
  onChange(listener: () => void): () => void {
    this.listeners.add(listener);
    return () => void this.listeners.delete(listener);
  }
}

/** The size of the cache, whichever of the two settings decides it. */
export function cacheBudgetBytes({ cacheBytes, cachePercent }: EngineSettings): number {
  if (cacheBytes > 0) return cacheBytes;
  return Math.floor((machineBytes() * cachePercent) / 100);
}
