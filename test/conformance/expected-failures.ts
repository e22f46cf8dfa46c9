// The cases that are known to fail, by name and with the reason. A run fails if any other does, or if one of these passes.
import { readFileSync } from 'node:fs';
import { parse } from 'yaml';

/** For each reason and then each suite, the names of its cases with spaces between them. */
type List = Record<string, Record<string, string>>;

export const readList = (name: 'both-ports' | 'own-port'): List =>
  parse(readFileSync(new URL(`expected-failures/${name}.yaml`, import.meta.url), 'utf8'), { schema: 'failsafe' });

/** Each as SUITE/CASE. */
export function expectedFailures(protocol: 'grpc' | 'http'): Set<string> {
  const lists = protocol === 'http' ? [readList('both-ports')] : [readList('both-ports'), readList('own-port')];
  const suites = lists.flatMap((list) => Object.values(list)).flatMap((group) => Object.entries(group));
  return new Set(suites.flatMap(([suite, names]) => names.split(' ').map((name) => `${suite}/${name}`)));
}
